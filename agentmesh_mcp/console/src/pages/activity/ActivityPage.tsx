import { Page } from "@/ui/Page";
import { Tabs } from "@/ui/Tabs";

import { Feed } from "./Feed";
import { Shares } from "./Shares";

export function ActivityPage() {
  return (
    <Page title="Sharing Activity" description="What this tenant has sent to the pools, asked of them and rated.">
      <Tabs
        label="Sharing activity"
        clears={["kind", "state", "share"]}
        tabs={[
          { id: "feed", title: "Feed", content: <Feed /> },
          { id: "shares", title: "Shares", content: <Shares /> },
        ]}
      />
    </Page>
  );
}
