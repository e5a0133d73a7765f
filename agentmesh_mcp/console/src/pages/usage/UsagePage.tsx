import { Page } from "@/ui/Page";
import { Tabs } from "@/ui/Tabs";

import { Plans } from "./Plans";
import { Usage } from "./Usage";

export function UsagePage() {
  return (
    <Page title="Usage and Plan" description="What this tenant has used, and what its plan allows.">
      <Tabs
        label="Usage and plan"
        tabs={[
          { id: "usage", title: "Usage", content: <Usage /> },
          { id: "plan", title: "Plan", content: <Plans /> },
        ]}
      />
    </Page>
  );
}
