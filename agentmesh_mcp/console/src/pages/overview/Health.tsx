import { useApi } from "@/api/client";
import { words } from "@/lib/format";
import { Status } from "@/ui/Badge";
import { Card } from "@/ui/Card";
import { Loaded } from "@/ui/Loaded";
import { Message } from "@/ui/Message";

const NAMES: Partial<Record<string, string>> = {
  hybrid_search: "Search",
  knowledge_graph: "Concepts",
  rag_service: "Retrieval",
};

export function Health() {
  const status = useApi("get", "/agents/v1/status", {}, { refetchInterval: 60_000 });
  return (
    <Card title="Health">
      <Loaded query={status}>
        {({ services }) => (
          <ul className="flex flex-col gap-2.5">
            {Object.entries(services).map(([name, { degraded, reason }]) => (
              <li key={name}>
                <div className="flex justify-between gap-3">
                  {NAMES[name] ?? words(name)}
                  <Status of={degraded ? ["Degraded", "warn"] : ["Healthy", "good"]} />
                </div>
                {reason && (
                  <p className="mt-1 text-xs wrap-anywhere text-muted">
                    <Message>{reason}</Message>
                  </p>
                )}
              </li>
            ))}
          </ul>
        )}
      </Loaded>
    </Card>
  );
}
