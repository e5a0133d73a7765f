import { ChevronDown } from "lucide-react";
import { useId } from "react";

import { LABEL } from "./Field";

interface Props<Key extends string> {
  label: string;
  /** Labels by value, or values that are their own labels. */
  options: Record<Key, string> | readonly Key[];
  /** The label of choosing none. */
  any?: string;
  name?: string;
  value?: Key;
  defaultValue?: Key;
  onChange?: (value: Key) => void;
}

/** The browser's own list, which suits a phone and a screen reader best. */
export function Select<Key extends string>({ label, options, any, value, onChange, ...rest }: Props<Key>) {
  const id = useId();
  const entries: [string, string][] = Array.isArray(options)
    ? options.map((key: Key) => [key, key])
    : Object.entries(options);
  if (value && !entries.some(([key]) => key === value)) entries.unshift([value, value]);
  return (
    <div className="flex min-w-0 flex-col gap-1.5">
      <label htmlFor={id} className={LABEL}>
        {label}
      </label>
      <div className="relative">
        <select
          {...rest}
          id={id}
          value={onChange && (value ?? "")}
          onChange={(event) => onChange?.(event.target.value as Key)}
          className="control cursor-pointer appearance-none truncate pr-8"
        >
          {any && <option value="">{any}</option>}
          {entries.map(([key, text]) => (
            <option key={key} value={key}>
              {text}
            </option>
          ))}
        </select>
        <ChevronDown className="pointer-events-none absolute top-2.5 right-2.5 size-4 text-muted" />
      </div>
    </div>
  );
}
