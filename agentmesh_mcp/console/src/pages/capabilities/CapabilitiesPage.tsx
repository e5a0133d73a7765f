import { useMay } from "@/app/session";
import { Page } from "@/ui/Page";
import { Tabs } from "@/ui/Tabs";

import { Discovered } from "./Discovered";
import { Permissions } from "./Permissions";
import { Registered } from "./Registered";

export function CapabilitiesPage() {
  const may = useMay();
  return (
    <Page title="Capability Registry" description="The work that agents offer to do, and how far each can be trusted.">
      <Tabs
        label="Capabilities"
        clears={["agent", "capability"]}
        tabs={[
          {
            id: "own",
            title: "This tenant",
            content: may("admin_agents_capabilities") ? <Registered /> : <Discovered scope="internal" />,
          },
          { id: "public", title: "Other tenants", content: <Discovered scope="public" /> },
          may("admin_agents_configure") && { id: "permissions", title: "Permissions", content: <Permissions /> },
        ]}
      />
    </Page>
  );
}
