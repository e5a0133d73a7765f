import { useSyncExternalStore } from "react";

import { ago, dateTime } from "@/lib/format";

function everyHalfMinute(tick: () => void) {
  const timer = setInterval(tick, 30_000);
  return () => clearInterval(timer);
}

/** How long ago, with the exact time on hover; or the exact time alone. */
export function Time({ at, exact }: { at: string; exact?: boolean }) {
  const text = useSyncExternalStore(everyHalfMinute, () => (exact ? dateTime(at) : ago(at)));
  return (
    <time
      dateTime={at}
      title={exact ? at : dateTime(at)}
      className="font-normal whitespace-nowrap text-muted tabular-nums"
    >
      {text}
    </time>
  );
}
