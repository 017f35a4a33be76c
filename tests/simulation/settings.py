"""Rolling upgrades in the simulation: sequencers with old and new files, and an operator who cuts a limit meanwhile."""

import asyncio
from collections import defaultdict

from msgspec.structs import replace

from belfry_runtime.answers import Reassembler
from belfry_schemas.commands import RiskLimits, VenueSettings
from belfry_schemas.events import RiskLimitsCopy, RiskLimitsSet, SettingChanged
from belfry_schemas.records import ExchangeRecord, decode_record
from belfry_schemas.traffic import decode_events
from belfry_sequencer.access import OPERATOR
from belfry_sequencer.filing import Filing, subject_of
from belfry_sequencer.proposal import File

# Nobody trades as this member or on this venue, so the other checks are none the wiser.
MEMBER, VENUE = "IDLE", "EDGXO"


class Rollout:
    """Version N of the file has a fee of N cents and a size limit of N. Its other lines never change."""

    def __init__(self, log, config):
        self.log, self.config = log, config
        self.newest, self.versions = 1, defaultdict(lambda: 1)

    def file_of(self, sequencer):
        version = self.versions[sequencer]
        router = replace(self.config.router, members={MEMBER: {"max_qty": version, "credit_limit": 1000}})
        venues = {VENUE: {"remove_fee": f"0.{version:02}", "add_rebate": "0.01"}}
        config = replace(self.config, router=router, venues=venues)
        return File(config.commands(), config.digest())

    def in_force(self):
        filing = Filing()
        for record in self.log.topics["exchange"][0]:
            filing.on_entry(decode_record(record, ExchangeRecord).entry)
        return getattr(filing.configured.get(subject_of(RiskLimits(MEMBER))), "max_qty", 0)

    def upgrade(self, sequencer):
        """The other sequencer keeps its file, through any number of restarts."""
        self.newest += self.versions[sequencer] == self.newest == self.in_force()
        self.versions[sequencer] = self.newest

    async def operate(self, submit):
        while not self.in_force():  # noqa: ASYNC110
            await asyncio.sleep(0.5)
        cuts = [RiskLimits(MEMBER, credit_limit=5), VenueSettings(VENUE, add_rebate="0.02", partial=True)]
        await submit(OPERATOR, "cuts", 1, cuts)

    def judge(self):
        """Each setting has changed exactly once for each version, in order, in every partition."""
        versions, fields = list(range(1, self.newest + 1)), defaultdict(list)
        for partition, records in enumerate(self.log.topics["events"]):
            reader = Reassembler(partition, 0)
            answers = [each for offset, record in enumerate(records) for each in reader.feed(offset, record)]
            events = [event for each in answers if MEMBER.encode() in each.payload or VENUE.encode() in each.payload
                      for event in decode_events(each.payload)]  # fmt: skip
            limits = [each.limits for each in events if isinstance(each, RiskLimitsSet | RiskLimitsCopy)]
            assert [each.max_qty for each in limits if each.max_qty] == versions
            assert [each.credit_limit for each in limits if each.credit_limit] == [1000, 5]
            for event in events:
                if isinstance(event, SettingChanged) and event.subject == f"venue {VENUE}":
                    for change in event.changes:
                        fields[change.field].append(change.after)
        assert fields == {"remove_fee": [f"0.{each:02}" for each in versions], "add_rebate": ["0.01", "0.02"]}
