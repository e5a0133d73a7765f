import { OctagonX, ShieldCheck } from "lucide-react";
import { useState } from "react";

import { api, result } from "@/api/client";
import type { Result } from "@/api/types";
import { dateTime, plural } from "@/lib/format";
import { ActionButton } from "@/ui/Button";
import { Card } from "@/ui/Card";
import { FormDialog } from "@/ui/Dialog";
import { Notice } from "@/ui/Notice";
import { TypeToConfirm } from "@/ui/TypeToConfirm";

type Verified = Result<"admin_sharing_verify"> | Result<"admin_sharing_purge">;

function Verification({ of }: { of: Verified }) {
  const { verified, remaining, verifiedAt, pools } = of;
  const title = !verified
    ? "Not verified: a pool did not answer."
    : remaining
      ? `The pools hold ${plural(remaining, "lesson")} of yours.`
      : "Verified: nothing of yours remains.";
  return (
    <Notice tone={!verified ? "bad" : remaining ? "accent" : "good"} title={title}>
      {"removed" in of && (
        <p>
          The purge removed {plural(of.removed, "lesson")}, and cancelled {plural(of.cancelled, "waiting share")}.
        </p>
      )}
      <ul>
        {pools.map((pool) => (
          <li key={pool.pool}>
            {pool.pool}: {pool.remaining == null ? (pool.reason ?? "no answer") : `${pool.remaining} remaining`}
          </li>
        ))}
      </ul>
      {verifiedAt && <p className="text-xs text-muted">By the pools’ own word, at {dateTime(verifiedAt)}.</p>}
    </Notice>
  );
}

export function KillSwitch() {
  const [verified, setVerified] = useState<Verified>();
  return (
    <Card
      title="Kill switch"
      description="For the past too. It cannot be undone."
      className="border-bad/60 [&_h2]:text-bad"
    >
      <ul className="list-disc space-y-1 pl-5">
        <li>Sharing stops, and the review queue is emptied.</li>
        <li>
          All that you ever shared is <b className="font-semibold">deleted from every pool</b>.
        </li>
      </ul>
      <div className="flex flex-wrap gap-2">
        <FormDialog
          title="Purge everything that you have shared?"
          button={{ variant: "danger", icon: OctagonX, children: "Purge everything" }}
          submit="Purge"
          variant="danger"
          action={() => result(api.DELETE("/api/community/purge")).then(setVerified)}
        >
          <p>
            This deletes your lessons, with their reputation, from every pool that this tenant has used. It also
            withdraws your public capabilities. Your own copies stay.
          </p>
          <p className="text-muted">To keep them in the pools and only send no more, cancel and choose Stop sharing.</p>
          <TypeToConfirm word="purge" />
        </FormDialog>
        <ActionButton
          icon={ShieldCheck}
          action={() => {
            setVerified(undefined);
            return result(api.GET("/api/community/purge/verify")).then(setVerified);
          }}
        >
          Verify what remains
        </ActionButton>
      </div>
      {verified && <Verification of={verified} />}
    </Card>
  );
}
