import type { ReactNode } from "react";

interface Props {
  title: string;
  description: ReactNode;
  actions?: ReactNode;
  children: ReactNode;
}

export function Page({ title, description, actions, children }: Props) {
  return (
    <div className="flex flex-col gap-5">
      <title>{`${title} · AgentMesh`}</title>
      <div className="flex flex-wrap items-end justify-between gap-x-6 gap-y-3">
        <div className="min-w-0 flex-1 basis-72">
          <h1 className="text-2xl font-semibold tracking-tight">{title}</h1>
          <p className="mt-1 text-muted">{description}</p>
        </div>
        {actions && <div className="flex max-w-full flex-wrap items-end gap-2">{actions}</div>}
      </div>
      {children}
    </div>
  );
}

/** A row of filters. */
export function Filters({ children }: { children: ReactNode }) {
  return (
    <div className="flex flex-wrap items-end gap-3 *:min-w-0 *:basis-36 max-sm:*:grow sm:*:basis-40">{children}</div>
  );
}
