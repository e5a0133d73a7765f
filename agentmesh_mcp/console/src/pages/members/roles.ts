import type { Result } from "@/api/types";

export type Member = Result<"admin_tenant_members">["members"][number];

export const ROLES: Record<Member["role"], string> = {
  viewer: "Viewer: search and read",
  member: "Member: also write, share and delegate",
  admin: "Admin: also administer",
  owner: "Owner: also appoint owners",
};
