import { keepPreviousData } from "@tanstack/react-query";
import { ChevronRight, ListTree, SearchX } from "lucide-react";

import { ONCE } from "@/api/cache";
import { useApi } from "@/api/client";
import { useAddress } from "@/lib/address";
import { plural, words } from "@/lib/format";
import { Badge } from "@/ui/Badge";
import { Button } from "@/ui/Button";
import { Card } from "@/ui/Card";
import { Empty } from "@/ui/Empty";
import { Facts } from "@/ui/Facts";
import { Loaded } from "@/ui/Loaded";
import { Degraded } from "@/ui/Notice";
import { Filters } from "@/ui/Page";
import { Pager } from "@/ui/Pager";
import { SearchBox } from "@/ui/SearchBox";
import { Select } from "@/ui/Select";
import { Detail, Table } from "@/ui/Table";

function ConceptLink({ curie, label }: { curie: string; label: string }) {
  const address = useAddress();
  return (
    <button className="link" onClick={() => address.filter({ concept: curie, q: undefined })}>
      {label || curie}
    </button>
  );
}

function Matches({ text, ontology }: { text: string; ontology?: string }) {
  const query = { text, top_k: 20, ontologies: ontology ? [ontology] : undefined };
  const found = useApi("get", "/agents/v1/concepts", { params: { query } }, ONCE);
  return (
    <Card flush>
      <Loaded query={found}>
        {({ concepts, reason, hint }) => (
          <>
            <Degraded title="This look-up was degraded." reason={reason} />
            <Table
              label="Matching concepts"
              rows={concepts}
              id={({ ontology, curie }) => ontology + curie}
              empty={
                <Empty icon={SearchX} title="No concept matches">
                  {hint}
                </Empty>
              }
              columns={[
                {
                  title: "Concept",
                  cell: (concept) => (
                    <>
                      <ConceptLink {...concept} /> {concept.obsolete && <Badge tone="warn">Obsolete</Badge>}
                      <Detail>{concept.definition}</Detail>
                    </>
                  ),
                },
                { title: "Identifier", cell: ({ curie }) => <code className="text-xs">{curie}</code> },
                { title: "Match", cell: ({ match_type }) => <Badge>{words(match_type)}</Badge> },
                { title: "Score", kind: "number", cell: ({ score }) => score.toFixed(2) },
              ]}
            />
          </>
        )}
      </Loaded>
    </Card>
  );
}

export function Concepts() {
  const address = useAddress();
  const [text, ontology, curie] = [address.text("q"), address.text("ontology"), address.text("concept")];
  const query = { ontology, curie, after: address.number("after"), limit: 25 };
  const browsed = useApi(
    "get",
    "/api/knowledge/concepts",
    { params: { query } },
    { placeholderData: keepPreviousData },
  );
  const ontologies = browsed.data?.ontologies;
  if (ontologies?.length === 0) {
    return (
      <Card flush>
        <Empty icon={ListTree} title="No ontology is loaded">
          Add an OBO or OWL file with `agentmesh ontology add`, and its concepts appear here.
        </Empty>
      </Card>
    );
  }
  const names = Object.fromEntries(
    ontologies?.map(({ name, concepts }) => [name, `${name} (${plural(concepts, "concept")})`]) ?? [],
  );
  return (
    <>
      <Filters>
        <SearchBox
          label="Look up a concept"
          placeholder="A name, a description or an identifier"
          value={text}
          onSearch={(q) => address.filter({ q })}
        />
        <Select
          label="Ontology"
          any="All"
          options={names}
          value={ontology}
          onChange={(name) => address.filter({ ontology: name, concept: undefined })}
        />
      </Filters>
      {text ? (
        <Matches text={text} ontology={ontology} />
      ) : (
        <Loaded query={browsed}>
          {({ concept, children, next }) => (
            <div className={`grid items-start gap-5 ${concept ? "lg:grid-cols-2" : ""}`}>
              {concept && (
                <Card
                  title={concept.label || concept.curie}
                  actions={
                    <Button small onPress={() => address.filter({ concept: undefined })}>
                      To the top
                    </Button>
                  }
                >
                  {concept.definition && <p className="users-text">{concept.definition}</p>}
                  <Facts
                    of={{
                      Status: concept.obsolete && <Badge tone="warn">Obsolete</Badge>,
                      Identifier: concept.curie,
                      Ontology: concept.ontology,
                      IRI: concept.iri,
                      Synonyms: concept.synonyms.join("; "),
                      "A kind of": concept.parents.length > 0 && (
                        <ul>
                          {concept.parents.map((parent) => (
                            <li key={parent.curie}>
                              <ConceptLink {...parent} />
                            </li>
                          ))}
                        </ul>
                      ),
                    }}
                  />
                </Card>
              )}
              <Card flush title={concept ? "Narrower concepts" : "Top concepts"}>
                <Table
                  label={concept ? "Narrower concepts" : "Top concepts"}
                  rows={children}
                  id={({ ontology, curie }) => ontology + curie}
                  empty={<Empty icon={ListTree} title="Nothing is narrower" />}
                  columns={[
                    {
                      title: "Concept",
                      cell: (child) => (
                        <span className="flex items-center gap-1">
                          <ConceptLink {...child} />
                          {child.hasChildren && (
                            <ChevronRight
                              role="img"
                              aria-label="has narrower concepts"
                              className="size-4 shrink-0 text-muted"
                            />
                          )}
                        </span>
                      ),
                    },
                    {
                      title: "Identifier",
                      kind: "number",
                      cell: (child) => <code className="text-xs text-muted">{child.curie}</code>,
                    },
                  ]}
                />
                <Pager next={next} />
              </Card>
            </div>
          )}
        </Loaded>
      )}
    </>
  );
}
