import { useQuery } from "@tanstack/react-query";
import { createContext, use } from "react";

import { cache, SESSION } from "@/api/cache";
import { api, moveSearchRoutes, result } from "@/api/client";
import type { Operation, Result } from "@/api/types";

export type Me = Result<"who_am_i">;

export const MeContext = createContext<Me | null>(null);

export function useMe(): Me {
  const me = use(MeContext);
  if (!me) throw new Error("Nobody is signed in.");
  return me;
}

/** Whether the server would let this session run an operation. */
export function useMay(): (operation: Operation) => boolean {
  const { operations } = useMe();
  return (operation) => operations.includes(operation);
}

/** The namespace to show until another is chosen: `default`, unless a key is limited to others. */
export function useUsualNamespace(): string {
  const { namespaces } = useMe();
  return namespaces.includes("*") || namespaces.includes("default") ? "default" : (namespaces[0] ?? "default");
}

export async function signIn(secret: string): Promise<void> {
  if (!/^[!-~]+$/.test(secret)) throw new Error("That is not a key: it has a space, or a letter that no key has.");
  await api.POST("/auth/session", { headers: { Authorization: `Bearer ${secret}` } });
}

/** Loading the page anew leaves nothing of the session in memory. */
export async function signOut(): Promise<void> {
  await api.POST("/auth/logout");
  location.assign(import.meta.env.BASE_URL);
}

/** Spend a one-time link's token, which is first taken out of the address. Returns why it failed. */
async function followLink(): Promise<unknown> {
  const token = new URLSearchParams(location.hash.slice(1)).get("link");
  if (!token) return undefined;
  history.replaceState(null, "", location.pathname + location.search);
  return signIn(token).then(
    () => undefined,
    (error: unknown) => error,
  );
}

const nameOf = (me?: Me) => me && JSON.stringify([me.tenant, me.role, me.keyId, me.userId]);

let wasSignedIn: Me | undefined;

async function readSession() {
  const linkError = await followLink();
  const { signedIn, ways, basePath } = await result(api.GET("/auth/session"));
  moveSearchRoutes(basePath);
  const me = signedIn ? await result(api.GET("/api/me")) : undefined;
  if (nameOf(me) !== nameOf(wasSignedIn))
    cache.removeQueries({ predicate: ({ queryKey }) => queryKey[0] !== SESSION[0] });
  wasSignedIn = me ?? wasSignedIn;
  return { me, name: nameOf(me), ways, linkError, ended: !me && wasSignedIn !== undefined };
}

export type Session = Awaited<ReturnType<typeof readSession>>;

export const useSession = () => useQuery({ queryKey: SESSION, queryFn: readSession, staleTime: 60_000 });

export const refreshSession = () => cache.invalidateQueries({ queryKey: SESSION });

addEventListener("hashchange", () => {
  if (location.hash.startsWith("#link=")) void refreshSession();
});
