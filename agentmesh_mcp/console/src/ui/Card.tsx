import { type ReactNode, useId } from "react";

import { Message } from "./Message";

interface Props {
  title?: string;
  description?: ReactNode;
  actions?: ReactNode;
  /** The content reaches the card's edges, as a table does. */
  flush?: boolean;
  className?: string;
  children: ReactNode;
}

export function Card({ title, description, actions, flush, className = "", children }: Props) {
  const heading = useId();
  return (
    <section
      aria-labelledby={title ? heading : undefined}
      className={`min-w-0 overflow-clip rounded-xl border bg-surface shadow-xs ${className}`}
    >
      {title && (
        <div
          className={`flex flex-wrap items-center justify-between gap-3 px-4 pt-4 sm:px-5 ${flush ? "border-b pb-4" : ""}`}
        >
          <div className="min-w-0 flex-1 basis-40">
            <h2 id={heading} className="text-[15px] font-semibold">
              {title}
            </h2>
            {description && (
              <p className="mt-0.5 text-[13px] text-muted">
                {typeof description === "string" ? <Message>{description}</Message> : description}
              </p>
            )}
          </div>
          {actions && <div className="flex flex-wrap items-center gap-2">{actions}</div>}
        </div>
      )}
      <div className={flush ? "" : "flex flex-col gap-4 p-4 sm:px-5 sm:pb-5"}>{children}</div>
    </section>
  );
}
