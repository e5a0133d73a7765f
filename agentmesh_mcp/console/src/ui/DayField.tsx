import { useState } from "react";

import { LABEL } from "./Field";

export function DayField({
  label,
  value = "",
  onChange,
}: {
  label: string;
  value?: string;
  onChange: (day: string) => void;
}) {
  const [typed, setTyped] = useState({ over: value, day: value });
  if (typed.over !== value) setTyped({ over: value, day: value });

  function change(day: string) {
    setTyped({ over: value, day });
    // While a year is being typed, the browser reports 0002, 0020 and 0202.
    if (/^([12]\d{3}-.*)?$/.test(day)) onChange(day);
  }

  return (
    <label className="flex flex-col gap-1.5">
      <span className={LABEL}>{label}</span>
      <input
        type="date"
        max="2999-12-31"
        value={/^\d{4}-\d\d-\d\d/.exec(typed.day)?.[0] ?? ""}
        onChange={(event) => change(event.target.value)}
        className="control h-9"
      />
    </label>
  );
}
