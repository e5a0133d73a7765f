import { api, result } from "@/api/client";
import { configure } from "@/api/settings";
import type { Result } from "@/api/types";

export type Sharing = Result<"admin_sharing_settings">["sharing"];

/** Edit a list as it stands now: the server replaces a list whole, and another admin may have added to it. */
export async function changeList<Name extends "denyList" | "privateTerms" | "autoShare">(
  name: Name,
  edit: (list: Sharing[Name]) => Sharing[Name],
) {
  const { sharing } = await result(api.GET("/api/settings"));
  await configure({ sharing: { [name]: edit(sharing[name]) } });
}
