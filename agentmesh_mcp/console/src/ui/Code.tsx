import { Check, Copy } from "lucide-react";
import { useRef, useState } from "react";

import { Button } from "./Button";
import { toast } from "./Toasts";

/** Text to be copied as it is: a command, a setting, a secret or JSON. */
export function Code({ label, children }: { label: string; children: string }) {
  const text = useRef<HTMLPreElement>(null);
  const [copied, setCopied] = useState<string>();

  async function copy() {
    try {
      await navigator.clipboard.writeText(children);
      setCopied(children);
    } catch {
      // Browsers keep the clipboard from a page that is served without TLS.
      if (text.current) getSelection()?.selectAllChildren(text.current);
      toast("The text is selected.", "This page may not use the clipboard, so copy it with the keyboard.");
    }
  }

  return (
    <div className="flex min-w-0 items-start rounded-lg border bg-canvas">
      <pre
        ref={text}
        role="group"
        aria-label={label}
        tabIndex={0}
        className="users-text max-h-96 min-w-0 flex-1 overflow-y-auto rounded-lg px-3 py-2.5 font-mono text-xs"
      >
        {children}
      </pre>
      <div className="relative p-1">
        <Button
          small
          variant="quiet"
          icon={copied === children ? Check : Copy}
          aria-label={`Copy ${label}`}
          onPress={copy}
          onBlur={() => setCopied(undefined)}
        />
        <span role="status" className="sr-only">
          {copied === children && "Copied"}
        </span>
      </div>
    </div>
  );
}

export function Json({ label, value }: { label: string; value: unknown }) {
  return <Code label={label}>{JSON.stringify(value, null, 2)}</Code>;
}
