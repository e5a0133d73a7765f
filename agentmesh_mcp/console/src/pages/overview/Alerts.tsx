import { BellOff } from "lucide-react";

import { api, useApi } from "@/api/client";
import { ActionButton } from "@/ui/Button";
import { Card } from "@/ui/Card";
import { Empty } from "@/ui/Empty";
import { Loaded } from "@/ui/Loaded";
import { Message } from "@/ui/Message";
import { Notice } from "@/ui/Notice";
import { Time } from "@/ui/Time";

const KINDS = { volume: "Unusually many shares", redaction_failed: "Redaction failed", purged: "A pool was purged" };

export function Alerts() {
  const alerts = useApi(
    "get",
    "/api/community/alerts",
    {},
    { refetchInterval: 60_000, select: (data) => data.alerts.filter(({ dismissed }) => !dismissed) },
  );
  return (
    <Card title="Alerts" className="md:max-xl:col-span-2">
      <Loaded query={alerts}>
        {(open) =>
          open.length ? (
            open.map(({ id, kind, message, createdAt, undelivered }) => (
              <Notice
                key={id}
                tone={kind === "volume" ? "warn" : "bad"}
                title={KINDS[kind]}
                action={
                  <ActionButton
                    small
                    action={() => api.POST("/api/community/alerts/{id}/dismiss", { params: { path: { id } } })}
                  >
                    Dismiss
                  </ActionButton>
                }
              >
                <p>
                  <Message>{message}</Message>
                </p>
                {undelivered && <p>{undelivered}</p>}
                <Time at={createdAt} />
              </Notice>
            ))
          ) : (
            <Empty icon={BellOff} title="No open alerts">
              Unusual sharing and failed redaction are reported here.
            </Empty>
          )
        }
      </Loaded>
    </Card>
  );
}
