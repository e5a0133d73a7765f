import { SearchX, TextSearch } from "lucide-react";
import type { ReactNode } from "react";

import { ONCE } from "@/api/cache";
import { useApi } from "@/api/client";
import type { Result } from "@/api/types";
import { useAddress } from "@/lib/address";
import { duration, plural } from "@/lib/format";
import { Badge } from "@/ui/Badge";
import { Card } from "@/ui/Card";
import { Checkbox } from "@/ui/Checkbox";
import { Empty } from "@/ui/Empty";
import { Loaded } from "@/ui/Loaded";
import { Highlighted } from "@/ui/Marked";
import { Degraded } from "@/ui/Notice";
import { Filters } from "@/ui/Page";
import { SearchBox } from "@/ui/SearchBox";

import { Passage } from "./Passage";

function Citations({ found: { citations, diagnostics }, query }: { found: Result<"agent_query">; query: string }) {
  const address = useAddress();
  if (!citations.length)
    return (
      <Empty icon={SearchX} title="Nothing was found">
        {diagnostics.reason ?? "Try other words, or another namespace."}
      </Empty>
    );
  const concepts = diagnostics.kg_expansion?.map(({ label }) => label).join(", ");
  return (
    <>
      <Degraded reason={diagnostics.reason} />
      <p role="status" className="border-b px-5 py-3 text-[13px] text-muted">
        {plural(citations.length, "citation")} in {duration(diagnostics.timings_ms.total)}
        {concepts && `. Also searched for: ${concepts}`}
      </p>
      <ol aria-label="Citations" className="divide-y">
        {citations.map(({ chunk_id, doc_id, title, heading, page, snippet, rank, score }) => (
          <li key={chunk_id} className="flex gap-3.5 px-5 py-4">
            <span
              aria-hidden
              className="grid size-6 shrink-0 place-items-center rounded-md bg-sunken text-xs font-semibold text-muted"
            >
              {rank}
            </span>
            <div className="flex min-w-0 flex-1 flex-col gap-1">
              <div className="flex items-start justify-between gap-3">
                <button className="link min-w-0 wrap-anywhere" onClick={() => address.select({ chunk: chunk_id })}>
                  {title || doc_id}
                </button>
                <span className="shrink-0">
                  <Badge>Score {score.toFixed(2)}</Badge>
                </span>
              </div>
              <p className="max-w-4xl leading-relaxed wrap-anywhere">
                <Highlighted text={snippet} query={query} />
              </p>
              <p className="text-xs wrap-anywhere text-muted">
                {[chunk_id, heading, page && `page ${page}`].filter(Boolean).join(" · ")}
              </p>
            </div>
          </li>
        ))}
      </ol>
    </>
  );
}

export function Search({ namespace, choice }: { namespace: string; choice: ReactNode }) {
  const address = useAddress();
  const query = address.text("q") ?? "";
  const chunk = address.text("chunk");
  const [rerank, expand] = [Boolean(address.text("rerank")), Boolean(address.text("expand"))];
  const body = {
    query,
    namespace,
    rerank,
    kg_expansion: { enabled: expand },
    budget: { max_chunks: 20, timeout_s: 60 },
  };
  const found = useApi("post", "/agents/v1/query", { body }, { ...ONCE, enabled: query !== "" });
  return (
    <>
      <Filters>
        <SearchBox
          label="Search the documents"
          placeholder="A question or keywords, then Enter"
          value={query}
          onSearch={(q) => address.filter({ q })}
        />
        {choice}
      </Filters>
      <div className="-mt-1 flex flex-wrap gap-x-6 gap-y-2">
        <Checkbox
          label="Rerank with the slower model"
          checked={rerank}
          onChange={() => address.filter({ rerank: rerank ? undefined : 1 })}
        />
        <Checkbox
          label="Add related concepts"
          checked={expand}
          onChange={() => address.filter({ expand: expand ? undefined : 1 })}
        />
      </div>
      <Card flush>
        {query ? (
          <Loaded query={found}>{(data) => <Citations found={data} query={query} />}</Loaded>
        ) : (
          <Empty icon={TextSearch} title="See what an agent would find">
            This is the search that agents use, by words and by meaning.
          </Empty>
        )}
      </Card>
      {chunk && <Passage namespace={namespace} chunk={chunk} query={query} />}
    </>
  );
}
