import { QueryClientProvider } from "@tanstack/react-query";
import { I18nProvider } from "react-aria-components/I18nProvider";
import { Router } from "wouter";

import { cache } from "@/api/cache";
import { Loaded } from "@/ui/Loaded";
import { Toasts } from "@/ui/Toasts";

import { MeContext, useSession } from "./session";
import { Shell } from "./Shell";
import { Doorway, SignIn } from "./SignIn";

function Gate() {
  const session = useSession();
  if (!session.data)
    return (
      <Doorway>
        <Loaded query={session}>{() => null}</Loaded>
      </Doorway>
    );
  const { me, name } = session.data;
  return me ? (
    <MeContext key={name} value={me}>
      <Shell />
    </MeContext>
  ) : (
    <SignIn session={session.data} />
  );
}

export function App() {
  return (
    <QueryClientProvider client={cache}>
      <I18nProvider locale="en-US">
        <Router base={import.meta.env.BASE_URL.slice(0, -1)}>
          <Gate />
          <Toasts />
        </Router>
      </I18nProvider>
    </QueryClientProvider>
  );
}
