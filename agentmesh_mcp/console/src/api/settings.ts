import { api } from "./client";
import type { Body } from "./types";

export function configure(body: Body<"admin_sharing_configure">) {
  return api.PATCH("/api/settings", { body });
}

export function configureAgent(id: string, body: Body<"admin_agents_configure">) {
  return api.PATCH("/api/agents/{id}", { params: { path: { id } }, body });
}
