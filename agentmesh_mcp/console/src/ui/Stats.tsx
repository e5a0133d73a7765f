import type { ReactNode } from "react";

export function Stats({ of }: { of: { label: string; value: ReactNode; note?: ReactNode }[] }) {
  return (
    <dl className="grid grid-cols-2 gap-3 sm:gap-5 lg:grid-cols-4">
      {of.map(({ label, value, note }) => (
        <div key={label} className="min-w-0 rounded-xl border bg-surface p-4 shadow-xs sm:px-5">
          <dt className="text-[13px] font-medium text-muted">{label}</dt>
          <dd className="mt-1 text-2xl font-semibold tracking-tight tabular-nums">{value}</dd>
          {note && <dd className="mt-0.5 text-xs text-muted">{note}</dd>}
        </div>
      ))}
    </dl>
  );
}
