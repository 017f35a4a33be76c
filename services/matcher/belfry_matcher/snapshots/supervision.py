"""The Risk Monitor, positions, claims, roots and lockouts: into a snapshot, and back."""

from belfry_matcher.engine.state.holdings import OptionClass
from belfry_matcher.engine.state.reviews import Claim
from belfry_matcher.engine.state.risk import RiskLimit, RiskScope
from belfry_matcher.engine.state.system import System
from belfry_schemas.snapshot_supervision import (
    StoredClaim,
    StoredClass,
    StoredHolder,
    StoredRiskLimit,
    StoredRiskScope,
    StoredSupervision,
)


def stored(system: System) -> StoredSupervision:
    holdings, reviews = system.holdings, system.reviews
    return StoredSupervision(
        risk=[_scope(scope) for scope in system.risk.everyone()],
        classes=[_class(options) for options in holdings.classes.values()],
        business_day=holdings.business_day,
        accounts=holdings.accounts,
        claims=[
            StoredClaim(exec_id, claim.member, claim.ordered_ns, claim.underlying_print, claim.one_of_many)
            for exec_id, claim in reviews.claims.items()
        ],
        receipts=reviews.receipts,
        broken_prints=reviews.broken_prints,
        roots=system.roots,
        roots_elsewhere=list(system.roots_elsewhere),
        lockouts=system.lockouts,
        last_series_number=system.last_series_number,
    )


def _scope(scope: RiskScope) -> StoredRiskScope:
    limits = [StoredRiskLimit(limit.terms, limit.totals, limit.recent) for limit in scope.limits.values()]
    return StoredRiskScope(scope.member, scope.venue, scope.root, scope.tripped, limits, list(scope.deferred.values()))


def _class(options: OptionClass) -> StoredClass:
    holders = [
        StoredHolder(each.member, each.account, each.contracts, each.advices, each.exercises)
        for each in options.everyone()
    ]
    limits = [each for each in (options.limit, *options.exemptions.values()) if each is not None]
    return StoredClass(options.underlying, holders, limits, options.expiry_terms)


def restore(system: System, stored: StoredSupervision) -> None:
    holdings, reviews = system.holdings, system.reviews
    for scope in stored.risk:
        system.risk.scopes.setdefault(scope.member, {})[scope.venue, scope.root] = _restored_scope(scope)
    for options in stored.classes:
        _restore_class(holdings.class_on(options.underlying), options)
    holdings.business_day, holdings.accounts = stored.business_day, stored.accounts
    holdings.recount()
    for each in stored.claims:
        claim = reviews.claims[each.exec_id] = Claim(each.member, each.ordered_ns, each.underlying_print)
        claim.one_of_many = each.one_of_many
    reviews.receipts, reviews.broken_prints = stored.receipts, stored.broken_prints
    system.roots, system.roots_elsewhere = stored.roots, dict.fromkeys(stored.roots_elsewhere)
    system.lockouts, system.last_series_number = stored.lockouts, stored.last_series_number


def _restored_scope(stored: StoredRiskScope) -> RiskScope:
    scope = RiskScope(stored.member, stored.venue, stored.root)
    scope.tripped, scope.deferred = stored.tripped, {terms.name: terms for terms in stored.deferred}
    for each in stored.limits:
        limit = scope.limits[each.terms.name] = RiskLimit(each.terms)
        limit.totals, limit.recent = each.totals, each.recent
    return scope


def _restore_class(options: OptionClass, stored: StoredClass) -> None:
    options.expiry_terms = stored.expiry_terms
    for limit in stored.limits:
        if limit.member is None:
            options.limit = limit
        else:
            options.exemptions[limit.member, limit.account or ""] = limit
    for each in stored.holders:
        holder = options.holder(each.member, each.account)
        holder.advices, holder.exercises = each.advices, each.exercises
        for symbol, qty in each.contracts.items():
            holder.hold(symbol, qty)
