"""Any sequence of calls gives what a plain dictionary would."""

import asyncio
import itertools
import json
import math

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from tests.harness import NO_MODEL, FakeClock, Site

PLACES = st.sampled_from([("a", None), ("b", None), ("c", None), ("a", "short")])
NUMBERS = st.integers(-3, 3) | st.sampled_from([2**53 + 1, -(2**70), 0.1, -0.0, 1.5e308])
SCALARS = st.none() | st.booleans() | NUMBERS | st.text(max_size=4)
FIELDS = st.sampled_from(["n", "m", ""])
VALUES = SCALARS | st.lists(SCALARS, max_size=3) | st.dictionaries(FIELDS, SCALARS, max_size=2)
CONDITIONS = st.sampled_from([None, None, "current", "absent", "stale"])
MAX_ENTRIES, MAX_BYTES, SHORT_TTL = 3, 70, 5
ABSENT = object()


def size(value):
    return len(json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode())


class Entries(RuleBasedStateMachine):
    def __init__(self, runner, site, tenant):
        super().__init__()
        self.runner, self.site, self.tenant = runner, site, tenant
        runner.run(site.ok("create_tenant", slug=tenant))
        self.model, self.versions, self.watched = {}, [0], {}

    def call(self, name, place, **arguments):
        return self.runner.run(self.site.call(name, tenant=self.tenant, key=place[0], namespace=place[1], **arguments))

    def change(self, name, place, condition, value, expires_at, **arguments):
        """`value` is what the entry should become: ABSENT to be deleted, or ... for a 400."""
        current = self.model.get(place, {"version": 0})["version"]
        wanted = {None: None, "current": current, "absent": 0, "stale": self.versions[-1] + 2}[condition]
        body = self.call(name, place, if_version=wanted, **arguments)
        others = [size(entry["val"]) for each, entry in self.model.items() if each != place]
        if wanted not in (None, current):
            assert (body["status"], body["version"]) == (409, current)
        elif value is ...:
            assert body["status"] == 400
        elif value is ABSENT:
            assert body == {"ok": True}
            self.model.pop(place, None)
        elif len(others) >= MAX_ENTRIES or sum(others) + size(value) > MAX_BYTES:
            assert body["error"] == "quota_exceeded"
        else:
            assert body["version"] > self.versions[-1]
            assert json.dumps(body.get("val", value)) == json.dumps(value)
            self.versions.append(body["version"])
            self.model[place] = {"val": value, "ts": self.site.clock.time, "version": body["version"]}
            self.model[place] |= {} if expires_at is None else {"expires_at": expires_at}
            self.advance(0)

    def update(self, place, condition, value, **arguments):
        expiry = self.model[place].get("expires_at") if place in self.model else self.expiry(place, None)
        self.change("sv_update", place, condition, value, expiry, **arguments)

    def expiry(self, place, ttl):
        ttl = SHORT_TTL if ttl is None and place[1] else ttl
        return None if ttl is None else self.site.clock.time + ttl

    def value(self, place, default):
        return self.model[place]["val"] if place in self.model else default

    @rule(place=PLACES, condition=CONDITIONS, value=VALUES, ttl=st.none() | st.integers(0, SHORT_TTL))
    def write(self, place, condition, value, ttl):
        self.change("sv_write", place, condition, value, self.expiry(place, ttl), val=value, ttl=ttl)

    @rule(place=PLACES, condition=CONDITIONS, field=FIELDS, amount=NUMBERS)
    def incr(self, place, condition, field, amount):
        old, new = self.value(place, {}), ...
        if type(old) is dict and type(n := old.get(field, 0)) in (int, float) and math.isfinite(n + amount):
            new = old | {field: n + amount}
        self.update(place, condition, new, op="incr", field=field, amount=amount)

    @rule(place=PLACES, condition=CONDITIONS, fields=st.dictionaries(FIELDS, SCALARS, max_size=2))
    def merge(self, place, condition, fields):
        old = self.value(place, {})
        self.update(place, condition, old | fields if type(old) is dict else ..., op="merge", val=fields)

    @rule(place=PLACES, condition=CONDITIONS, item=VALUES, keep=st.integers(1, 3))
    def append(self, place, condition, item, keep):
        old = self.value(place, [])
        self.update(
            place, condition, [*old, item][-keep:] if type(old) is list else ..., op="append", val=item, max=keep
        )

    @rule(place=PLACES, condition=CONDITIONS)
    def delete(self, place, condition):
        self.change("sv_delete", place, condition, ABSENT, None)

    @rule(seconds=st.sampled_from([0.5, 1, 4]))
    def advance(self, seconds):
        now = self.site.clock.time = self.site.clock.time + seconds
        self.model = {place: entry for place, entry in self.model.items() if entry.get("expires_at", math.inf) > now}

    @rule(place=PLACES)
    def resume_watching(self, place):
        after, saw = self.watched.get(place, (0, None))
        entry, body = self.model.get(place), self.call("sv_watch", place, after_version=after, timeout_s=0)
        assert body["changed"] == (entry != saw) == (body["version"] > after)
        assert body["deleted"] == (entry is None and after > 0)
        assert not entry or entry.items() <= body.items()
        self.watched[place] = body["version"], entry

    @rule(place=PLACES)
    def read(self, place):
        body = self.call("sv_read", place)
        assert json.dumps(body) == json.dumps(self.model[place]) if place in self.model else body["status"] == 404

    @invariant()
    def the_live_entries_are_whole(self):
        # Not the expired ones: reading would remove them, and hide how the other calls treat them.
        for place in self.model:
            self.read(place)


def test_any_sequence_of_calls_matches_a_dictionary(home, backend):
    limits = {"max_entries": MAX_ENTRIES, "max_bytes": MAX_BYTES, "namespaces": {"short": {"max_ttl_s": SHORT_TTL}}}
    site = Site(home, FakeClock(), state=backend | limits, models=NO_MODEL, telemetry={"log_level": "ERROR"})
    tenants = (f"t{n}" for n in itertools.count())
    with asyncio.Runner() as runner:
        try:
            run_state_machine_as_test(
                lambda: Entries(runner, site, next(tenants)), settings=settings(max_examples=30, stateful_step_count=50)
            )
        finally:
            runner.run(site.mesh.__aexit__())
