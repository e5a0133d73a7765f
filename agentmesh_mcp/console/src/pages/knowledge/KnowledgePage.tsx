import { useApi } from "@/api/client";
import { useMay, useUsualNamespace } from "@/app/session";
import { useAddress } from "@/lib/address";
import { Page } from "@/ui/Page";
import { Select } from "@/ui/Select";
import { Tabs } from "@/ui/Tabs";

import { Concepts } from "./Concepts";
import { Documents } from "./Documents";
import { Namespaces } from "./Namespaces";
import { Search } from "./Search";

export function KnowledgePage() {
  const may = useMay();
  const usual = useUsualNamespace();
  const address = useAddress();
  const status = useApi("get", "/agents/v1/status").data;
  const namespace = address.text("namespace") ?? usual;
  const choice = (
    <Select
      label="Namespace"
      options={status?.namespaces ?? []}
      value={namespace}
      onChange={(name) => address.filter({ namespace: name })}
    />
  );
  return (
    <Page title="Knowledge" description="The documents that your agents search, and the concepts that they look up.">
      <Tabs
        label="Knowledge"
        clears={["q", "chunk", "concept", "ontology", "rerank", "expand"]}
        tabs={[
          { id: "search", title: "Search", content: <Search namespace={namespace} choice={choice} /> },
          may("admin_knowledge_list") && {
            id: "documents",
            title: "Documents",
            content: <Documents namespace={namespace} choice={choice} />,
          },
          may("admin_knowledge_list_namespaces") && { id: "namespaces", title: "Namespaces", content: <Namespaces /> },
          { id: "concepts", title: "Concepts", content: <Concepts /> },
        ]}
      />
    </Page>
  );
}
