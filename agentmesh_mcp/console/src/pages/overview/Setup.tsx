import { Check, LoaderCircle, Plug } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";

import { useApi } from "@/api/client";
import { plural } from "@/lib/format";
import { Button, buttonStyle } from "@/ui/Button";
import { Card } from "@/ui/Card";
import { Code } from "@/ui/Code";
import { Dialog } from "@/ui/Dialog";
import { Loaded } from "@/ui/Loaded";

import { Connect } from "./Connect";

const HERE = { params: { query: { origin: location.origin } } };

function Step({
  number,
  title,
  done,
  children,
}: {
  number: number;
  title: string;
  done: boolean;
  children: ReactNode;
}) {
  return (
    <li className="flex gap-3.5">
      <span
        className={`grid size-7 shrink-0 place-items-center rounded-full text-[13px] font-semibold ${done ? "bg-good-soft text-good" : "bg-accent-soft text-accent"}`}
      >
        {done ? <Check role="img" aria-label="Done" className="size-4" /> : number}
      </span>
      <div className="flex min-w-0 flex-1 flex-col gap-2.5">
        <h3 className="pt-1 font-semibold">{title}</h3>
        {children}
      </div>
    </li>
  );
}

/** Three steps to a connected agent. Shown until one has called, and then until the page is left. */
export function Setup() {
  const { data } = useApi("get", "/api/setup", HERE, {
    refetchInterval: ({ state }) => !state.data?.lastAgentCallAt && 4000,
  });
  const [needed, setNeeded] = useState(false);
  if (data && !data.lastAgentCallAt && !needed) setNeeded(true);
  if (!data || !needed) return null;
  const connected = Boolean(data.lastAgentCallAt);
  return (
    <Card
      title="Connect your first agent"
      description="No agent had called when you opened this page. It takes three steps."
    >
      <ol className="grid gap-x-8 gap-y-6 xl:grid-cols-[3fr_4fr_3fr]">
        <Step number={1} title="Add some documents" done={data.documents > 0}>
          <p className="text-muted">
            {data.documents
              ? `${plural(data.documents, "document")} can be searched.`
              : "Your agents search them, and cite what they find."}
          </p>
          <Link href="/knowledge?tab=documents" className={`self-start ${buttonStyle({})}`}>
            Upload files
          </Link>
          {data.ingestCommand && <Code label="the command that adds a folder">{data.ingestCommand}</Code>}
        </Step>
        <Step number={2} title="Give your client this setting" done={connected}>
          <Connect clients={data.clients} />
        </Step>
        <Step number={3} title="Ask it something" done={connected}>
          <Code label="a first prompt">Use AgentMesh to tell me what our documents cover.</Code>
          <p role="status" className={`flex items-center gap-2 ${connected ? "font-medium text-good" : "text-muted"}`}>
            {!connected && <LoaderCircle className="size-4 motion-safe:animate-spin" />}
            {connected ? "An agent has connected." : "Waiting for its first call"}
          </p>
        </Step>
      </ol>
    </Card>
  );
}

export function SetupButton() {
  const [open, setOpen] = useState(false);
  const setup = useApi("get", "/api/setup", HERE, { enabled: open });
  return (
    <>
      <Button icon={Plug} aria-haspopup="dialog" onPress={() => setOpen(true)}>
        Connect an agent
      </Button>
      {open && (
        <Dialog title="Connect an agent" onClose={() => setOpen(false)}>
          <Loaded query={setup}>{({ clients }) => <Connect clients={clients} />}</Loaded>
        </Dialog>
      )}
    </>
  );
}
