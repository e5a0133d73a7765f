import { useState } from "react";

import { api, result, useApi } from "@/api/client";
import { Status } from "@/ui/Badge";
import { Card } from "@/ui/Card";
import { FormDialog } from "@/ui/Dialog";
import { Facts } from "@/ui/Facts";
import { Loaded } from "@/ui/Loaded";
import { SecretDialog } from "@/ui/SecretDialog";

export function Provisioning() {
  const read = useApi("get", "/api/provisioning");
  const [token, setToken] = useState<string>();
  const provision = async () =>
    setToken((await result(api.PATCH("/api/provisioning", { body: { newToken: true } }))).token);
  const enabled = read.data?.enabled;
  const actions = read.data && (
    <>
      <FormDialog
        title={enabled ? "Replace the SCIM token?" : "Turn on SCIM?"}
        button={{ small: true, children: enabled ? "Replace the token" : "Turn on" }}
        submit="Make a token"
        action={provision}
      >
        <p>
          {enabled
            ? "The old token ends at once."
            : "Your identity provider will add and remove members, as viewers at first."}
        </p>
      </FormDialog>
      {enabled && (
        <FormDialog
          title="Turn off SCIM?"
          button={{ small: true, children: "Turn off" }}
          submit="Turn off"
          variant="danger"
          action={() => api.DELETE("/api/provisioning")}
        >
          <p>The token ends, and the provider’s users and groups are forgotten. The members stay.</p>
        </FormDialog>
      )}
    </>
  );
  return (
    <Card
      title="Provisioning"
      description="Let your identity provider keep the list of members, by SCIM."
      actions={actions}
    >
      <Loaded query={read}>
        {({ url, defaultRole, groupRoles = {} }) => (
          <Facts
            of={{
              Status: <Status of={enabled ? ["On", "good"] : ["Off", "neutral"]} />,
              Address: url,
              "Default role": defaultRole,
              "Roles of groups": Object.entries(groupRoles)
                .map(([group, role]) => `${group}: ${role}`)
                .join(", "),
            }}
          />
        )}
      </Loaded>
      {token && <SecretDialog noun="token" secret={token} onClose={() => setToken(undefined)} />}
    </Card>
  );
}
