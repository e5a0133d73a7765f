import type { ReactNode } from "react";

import type { Share } from "@/api/types";
import { words } from "@/lib/format";

import { Badge } from "./Badge";
import { After, Before, type Finding } from "./Marked";

export function Pane({ label, children }: { label: string; children: ReactNode }) {
  return (
    <div role="group" aria-label={label} className="min-w-0 overflow-hidden rounded-lg border">
      <p aria-hidden className="border-b bg-canvas px-3.5 py-2 text-xs font-medium text-muted">
        {label}
      </p>
      <div className="users-text flex flex-col gap-1 px-3.5 py-3">{children}</div>
    </div>
  );
}

export function Findings({ findings }: { findings: Finding[] }) {
  const kinds = [...new Set(findings.map(({ category }) => category))];
  return (
    <p className="flex flex-wrap items-center gap-1.5 text-[13px] text-muted">
      {kinds.length ? "Found:" : "Redaction found nothing to remove."}
      {kinds.map((kind) => (
        <Badge key={kind}>
          {words(kind.toLowerCase())} × {findings.filter(({ category }) => category === kind).length}
        </Badge>
      ))}
    </p>
  );
}

/** A share, before and after redaction. */
export function Comparison({ share: { before, after, state } }: { share: Share }) {
  const within = (field: string) => after?.findings.filter((finding) => finding.field === field) ?? [];
  return (
    <div className="@container flex flex-col gap-3">
      <div className="grid gap-3 @2xl:grid-cols-2">
        <Pane label="Before redaction">
          {before ? (
            <>
              <p className="font-semibold">
                <Before text={before.title} findings={within("title")} />
              </p>
              <p>
                <Before text={before.content} findings={within("content")} />
              </p>
            </>
          ) : (
            <p className="text-muted">The original is not kept.</p>
          )}
        </Pane>
        <Pane label="After redaction">
          {after ? (
            <>
              <p className="font-semibold">
                <After text={after.title} findings={within("title")} />
              </p>
              <p>
                <After text={after.content} findings={within("content")} />
              </p>
            </>
          ) : (
            <p className="text-muted">
              {state === "proposed" ? "It is redacted once you approve it." : "There is no redacted text."}
            </p>
          )}
        </Pane>
      </div>
      {after && <Findings findings={after.findings} />}
    </div>
  );
}
