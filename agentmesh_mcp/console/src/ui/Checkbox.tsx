import type { ComponentProps } from "react";

export function Checkbox({ label, ...rest }: { label: string } & ComponentProps<"input">) {
  return (
    <label className="flex cursor-pointer items-center gap-2">
      <input type="checkbox" {...rest} className="size-4 shrink-0 cursor-pointer accent-brand" />
      {label}
    </label>
  );
}
