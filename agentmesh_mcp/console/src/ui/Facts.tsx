import type { ReactNode } from "react";

/** Named values. Those that are absent are left out. */
export function Facts({ of }: { of: Record<string, ReactNode> }) {
  return (
    <dl className="divide-y rounded-lg border">
      {Object.entries(of)
        .filter(([, value]) => value != null && value !== false && value !== "")
        .map(([name, value]) => (
          <div key={name} className="grid grid-cols-[minmax(6rem,1fr)_2fr] gap-4 px-3.5 py-2">
            <dt className="text-muted">{name}</dt>
            <dd className="min-w-0 wrap-anywhere">{value}</dd>
          </div>
        ))}
    </dl>
  );
}
