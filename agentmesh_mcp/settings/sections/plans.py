"""Plans, and selling them."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from agentmesh_mcp.settings.sections.fields import MB, Section, private_or_tls


def _limit(given: object) -> int | str:
    if given == "unlimited":
        return "unlimited"
    if not re.fullmatch(r"[0-9]+(_[0-9]+)*", str(given)):
        raise ValueError("should be a whole number, or unlimited")
    return int(str(given))


Limit = Annotated[int | Literal["unlimited"], BeforeValidator(_limit)]


class PlanLimits(Section):
    lessons: Limit = Field(default="unlimited", description="Lessons that a tenant on the plan may hold.")
    namespaces: Limit = Field(default="unlimited", description="Its namespaces of documents or lessons.")
    members: Limit = Field(default="unlimited", description="Its members.")
    calls_per_day: Limit = Field(default="unlimited", description="Its calls in a UTC day, administration aside.")
    stored_bytes: Limit = Field(default="unlimited", description="Bytes of its text, state and images.")
    stripe_prices: list[Annotated[str, Field(pattern=r"^[!-~]+$")]] = Field(
        default=[], description="Ids of the prices that pay for the plan. Checkout sells the first."
    )

    def of(self, name: str) -> int | None:
        limit = getattr(self, name)
        return limit if isinstance(limit, int) else None


class Plans(Section):
    self_hosted: PlanLimits = PlanLimits()
    free: PlanLimits = PlanLimits(lessons=1000, namespaces=3, members=3, calls_per_day=10_000, stored_bytes=100 * MB)
    pro: PlanLimits = PlanLimits(
        lessons=50_000, namespaces=20, members=10, calls_per_day=250_000, stored_bytes=5 * 1024 * MB
    )
    team: PlanLimits = PlanLimits(
        lessons=500_000, namespaces=100, members=100, calls_per_day=2_500_000, stored_bytes=50 * 1024 * MB
    )
    enterprise: PlanLimits = PlanLimits()

    @property
    def by_name(self) -> dict[str, PlanLimits]:
        return {name.replace("_", "-"): limits for name, limits in self}

    @model_validator(mode="after")
    def _a_price_has_one_plan(self) -> Self:
        prices = [price for limits in self.by_name.values() for price in set(limits.stripe_prices)]
        if len(prices) > len(set(prices)):
            raise ValueError("a price is in the stripe_prices of two plans")
        return self


class Billing(Section):
    stripe_secret_key: str | None = Field(
        default=None, pattern=r"^[!-~]+$", repr=False, description="Stripe's API key. Without one, no plan is sold."
    )
    stripe_webhook_secret: str | None = Field(
        default=None, pattern=r"^[!-~]+$", repr=False, description="The signing secret of its webhook endpoint."
    )
    stripe_url: Annotated[str, AfterValidator(private_or_tls)] = Field(
        default="https://api.stripe.com", description="Stripe's API, or a stand-in for it."
    )
    return_url: str | None = Field(
        default=None, pattern=r"^https?://\S+$", description="Where Stripe's pages lead back to; else `api.public_url`."
    )
    lapsed_plan: Literal["free", "pro", "team"] = Field(
        default="free", description="The plan of a tenant whose subscription has ended."
    )
    timeout_s: float = Field(default=10, gt=0, description="How long one request to Stripe may take.")
    flush_every_s: float = Field(
        default=30, gt=0, description="How often hosted tenants' calls are added up in the control plane."
    )

    @property
    def enabled(self) -> bool:
        return bool(self.stripe_secret_key)
