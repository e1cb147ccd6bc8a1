"""Check that the system gives the facts that accounts' eligibility rules need."""

from collections.abc import Iterator

from shelfwire.backends.checking.trial import Finding, Trial
from shelfwire.circulation import Standing
from shelfwire.config.eligibility import findings


def check(trial: Trial) -> Iterator[Finding]:
    """Yield a row for each account that has rules and can reach this system."""
    access = trial.settings.access
    grants = {account: access.grant(account) for account in ("", *access.accounts)}
    all_rules = {
        account: grant.eligibility
        for account, grant in grants.items()
        if grant.eligibility and grant.backend in ("", trial.name)
    }
    if not (all_rules and isinstance(standing := trial.account(trial.card, "fees"), Standing)):
        return
    for account, rules in all_rules.items():
        topic, today = f"eligibility for {account or 'every account'}", trial.backend.now(trial.desk).date()
        if missing := [finding.rule for finding in findings(rules, standing, today) if finding.fact is None]:
            detail = f"the system gives no fact for {', '.join(missing)}, so a card like this one is refused"
            yield Finding(topic, "warning", detail, "a profile that reads it, or leave the rule out")
        else:
            yield Finding(topic, "ok", "the system gives every fact that the rules need")
