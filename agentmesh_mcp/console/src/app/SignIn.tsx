import type { ReactNode } from "react";

import { buttonStyle } from "@/ui/Button";
import { Code } from "@/ui/Code";
import { Field } from "@/ui/Field";
import { Form } from "@/ui/Form";
import { Failure, Notice } from "@/ui/Notice";

import { Logo } from "./Logo";
import { refreshSession, type Session, signIn } from "./session";

/** What is shown before anyone is signed in. */
export function Doorway({ children }: { children: ReactNode }) {
  return (
    <main className="mx-auto flex min-h-dvh max-w-md flex-col items-center justify-center gap-6 p-4">
      <Logo />
      <div className="flex w-full flex-col gap-5 rounded-2xl border bg-surface p-6 shadow-sm sm:p-8">{children}</div>
    </main>
  );
}

export function SignIn({ session: { ways, linkError, ended } }: { session: Session }) {
  const tenant = new URLSearchParams(location.search).get("tenant");
  const login = new URLSearchParams({ next: location.pathname + location.search, ...(tenant && { tenant }) });
  return (
    <Doorway>
      <title>Sign in · AgentMesh</title>
      <h1 className="text-xl font-semibold tracking-tight">Sign in</h1>
      {linkError != null ? (
        <Failure error={linkError} />
      ) : (
        ended && (
          <Notice tone="warn" title="Your session has ended.">
            Sign in to go on where you were.
          </Notice>
        )
      )}
      {ways.includes("oidc") && (
        <a href={`/auth/login?${login}`} className={buttonStyle({ variant: "primary" })}>
          Continue with single sign-on
        </a>
      )}
      {ways.includes("key") && (
        <Form
          submit="Sign in"
          variant={ways.includes("oidc") ? "secondary" : "primary"}
          action={(form) => signIn(form.text("key")).then(refreshSession)}
        >
          <Field
            label="API key"
            name="key"
            type="password"
            placeholder="am_…"
            isRequired
            description="The browser keeps a session, and not the key."
          />
        </Form>
      )}
      {ways.includes("link") && (
        <div className="flex flex-col gap-2 border-t pt-5">
          <p className="text-muted">On the server’s own machine, this opens the console signed in:</p>
          <Code label="the command">agentmesh console</Code>
        </div>
      )}
    </Doorway>
  );
}
