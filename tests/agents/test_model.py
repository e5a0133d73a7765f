"""Any sequence of moves, delays and restarts gives what a plain table of states would."""

import asyncio
import itertools
from dataclasses import dataclass

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import Bundle, RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from tests.agents.team import UNLIMITED, Agent, caller, worker
from tests.harness import NO_MODEL, FakeClock, Site

ACCEPT_S, FINISH_S = 2, 5
MOVES = [
    *(["accepted", end] for end in ("success", "error", "rejected", "accepted")),
    *([move] for move in ("accepted", "success", "error", "rejected")),
    ["rejected", "accepted"],
]
OPEN = ("requested", "accepted")


@dataclass
class Expected:
    since: float
    fallback: bool
    statuses: list[str]
    output: object = None


class Installation:
    def __init__(self, runner, home):
        self.run, self.home, self.clock, self.numbers = runner.run, home, FakeClock(), itertools.count()
        self.site = None
        self.restart()
        self.run(self.site.ok("admin_sharing.configure", discovery={"minTrustScore": 0}))
        self.run(caller(self.site))

    def restart(self):
        self.close()
        self.site = Site(self.home, self.clock, models=NO_MODEL, quotas=UNLIMITED)

    def close(self):
        if self.site:
            self.run(self.site.mesh.__aexit__())


class Delegations(RuleBasedStateMachine):
    requests = Bundle("requests")

    def __init__(self, installation):
        super().__init__()
        self.at, self.model = installation, {}
        self.task = {"taskType": "custom", "customType": f"t{next(installation.numbers)}"}
        workers = [worker(self.at.site, name, **self.task, acceptTimeoutMs=1000 * ACCEPT_S) for name in ("w0", "w1")]
        self.first, _ = [self.at.run(each).id for each in workers]

    def call(self, agent, operation, **arguments):
        return self.at.run(Agent(self.at.site, agent).call(operation, **arguments))

    def send(self, request_id):
        options = {"timeoutMs": 1000 * FINISH_S, "fallbackEnabled": self.model[request_id].fallback, "wait": False}
        return self.call(
            "planner",
            "delegate.delegate",
            requestId=request_id,
            input=1,
            targetAgentId=self.first,
            **self.task,
            **options,
        )

    def end(self, expected, status):
        expected.statuses[-1] = status
        if expected.fallback and len(expected.statuses) == 1 and status not in ("success", "cancelled"):
            expected.statuses.append("requested")
            expected.since = self.at.clock.time

    @rule(target=requests, fallback=st.booleans())
    def delegate(self, fallback):
        request_id = f"r{next(self.at.numbers)}"
        self.model[request_id] = Expected(self.at.clock.time, fallback, ["requested"])
        assert self.send(request_id)["status"] == "requested"
        return request_id

    @rule(target=requests, fallback=st.booleans(), moves=st.sampled_from(MOVES))
    def delegate_to_a_prompt_worker(self, fallback, moves):
        request_id = self.delegate(fallback)
        self.answer(request_id, 0, moves)
        return request_id

    @rule(request_id=requests)
    def repeat(self, request_id):
        assert self.send(request_id)["status"] == self.model[request_id].statuses[-1]

    @rule(request_id=requests, who=st.sampled_from([0, 0, 1]), moves=st.sampled_from(MOVES))
    def answer(self, request_id, who, moves):
        for move in moves:
            expected, output = self.model[request_id], next(self.at.numbers)
            action, needs, arguments = {
                "accepted": ("accept", "requested", {}),
                "rejected": ("reject", "requested", {}),
                "success": ("complete", "accepted", {"output": output}),
                "error": ("complete", "accepted", {"error": "no"}),
            }[move]
            status = self.call(f"w{who}", f"inbox.{action}", requestId=request_id, **arguments)["status"]
            assert status == (
                404 if who >= len(expected.statuses) else move if expected.statuses[who] == needs else 409
            )
            if status == "accepted":
                expected.statuses[-1] = status
            elif status == move:
                expected.output = output if move == "success" else None
                self.end(expected, move)

    @rule(request_id=requests)
    def cancel(self, request_id):
        expected = self.model[request_id]
        if expected.statuses[-1] in OPEN:
            self.end(expected, "cancelled")
        status = self.call("planner", "delegate.cancel", requestId=request_id)["status"]
        assert status == ("cancelled" if expected.statuses[-1] == "cancelled" else 409)

    @rule(seconds=st.sampled_from([1, 2, 3]))
    def wait(self, seconds):
        self.at.clock.time += seconds
        for expected in self.model.values():
            allowed = {"requested": ACCEPT_S, "accepted": FINISH_S}.get(expected.statuses[-1])
            if allowed and self.at.clock.time >= expected.since + allowed:
                self.end(expected, "timeout")

    @rule()
    def restart(self):
        self.at.restart()

    @invariant()
    def agrees(self):
        for request_id, expected in self.model.items():
            found = self.call("planner", "delegate.status", requestId=request_id)
            assert ([each["status"] for each in found["attempts"]], found.get("output")) == (
                expected.statuses,
                expected.output,
            )


def test_delegations_follow_the_state_machine(home):
    with asyncio.Runner() as runner:
        installation = Installation(runner, home)
        try:
            run_state_machine_as_test(
                lambda: Delegations(installation), settings=settings(max_examples=15, stateful_step_count=14)
            )
        finally:
            installation.close()
        ends = dict(installation.site.sql("SELECT status, count(*) FROM attempts GROUP BY status"))
        assert ends.keys() >= {"success", "error", "rejected", "timeout", "cancelled"}, ends
