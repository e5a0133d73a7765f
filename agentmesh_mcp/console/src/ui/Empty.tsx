import type { LucideIcon } from "lucide-react";
import type { ReactNode } from "react";

import { Message } from "./Message";

interface Props {
  icon: LucideIcon;
  title: string;
  action?: ReactNode;
  children?: string | null;
}

export function Empty({ icon: Icon, title, action, children }: Props) {
  return (
    <div className="flex flex-col items-center px-6 py-12 text-center">
      <div className="mb-3 grid size-11 place-items-center rounded-xl bg-sunken text-muted">
        <Icon className="size-5" />
      </div>
      <p className="font-medium wrap-anywhere">{title}</p>
      {children && (
        <p className="mt-1 max-w-md text-muted">
          <Message>{children}</Message>
        </p>
      )}
      {action && <div className="mt-4">{action}</div>}
    </div>
  );
}
