"""What ``estimate`` asks of a fit, whether of a table or of a grid."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from neural_extremes.core.errors import InputError

if TYPE_CHECKING:
    from neural_extremes.core.estimate import Estimate


class Answer(NamedTuple):
    """An estimate whose first axis runs over the values ``asked``.

    Attributes:
        key: What those values are called in JSON.
        label: A row's name in a table, with a place for one of them.
    """

    estimate: "Estimate"
    key: str
    asked: list[float]
    label: str


@dataclass(frozen=True)
class Questions:
    """The options of those names."""

    cost_ratio: float | None
    predictive: bool
    at: float | None
    before: float | None
    levels: list[float]
    risks: list[float]
    life: int | None

    def check(self, has_trend: bool) -> None:
        """Refuse options that do not go together, before anything is fitted."""
        if not has_trend and (self.at is not None or self.before is not None):
            raise InputError("--at and --before name climates of a trend. Add --trend.")
        if bool(self.risks) != (self.life is not None):
            raise InputError("A design level needs both --risk and --years. Give the other too.")
        if self.predictive and self.cost_ratio is not None:
            raise InputError("--predictive and --cost-ratio each choose the level. Give only one.")

    @property
    def choice(self) -> dict[str, Any]:
        """The arguments that choose a level other than the median."""
        if self.predictive:
            return {"predictive": True}
        return {} if self.cost_ratio is None else {"cost_ratio": self.cost_ratio}

    def in_climate(self, fit: Any) -> Any:
        return fit if self.at is None else fit.at(self.at)

    def about(self, fit: Any) -> dict[str, Any]:
        """What a reader of the answers must know of how they were asked."""
        about: dict[str, Any] = {"predictive": True} if self.predictive else {}
        if (trend := _trend_of(fit)) is not None:
            about |= {"trend": trend.name, "trend_form": trend.form, "at": trend.at}
        given = {"before": self.before, "life": self.life}
        return about | {name: value for name, value in given.items() if value is not None}

    def further_answers(self, fit: Any, periods: list[float]) -> dict[str, Answer]:
        """Those beside the return levels, by the name of the fit's method."""
        trend = _trend_of(fit)
        answers = {}
        if self.levels:
            label = "return period of {:,.10g}, in years"
            period = fit.return_period(self.levels)
            answers["level_period"] = Answer(period, "level", self.levels, label)
        if self.before is not None:
            climates = {"before": self.before, "after": trend.at}
            since = f"from {self.before:g} to {trend.at:g}"
            change = fit.level_change(periods, **climates)
            label = f"change of the {{:,.10g}}-year level {since}"
            answers["level_change"] = Answer(change, "period", periods, label)
            if self.levels:
                ratio = fit.probability_ratio(self.levels, **climates)
                label = f"probability ratio of {{:,.10g}} {since}"
                answers["probability_ratio"] = Answer(ratio, "level", self.levels, label)
        if self.life is not None:
            life: dict[str, Any] = {"years": self.life}
            span = f"{self.life} years"
            if trend is not None and trend.name == "time":
                life = {"at": [trend.at + year for year in range(self.life)]}
                span += f" from {trend.at:g}"
            design = fit.design_level(self.risks, predictive=self.predictive, **life)
            label = f"{'predictive ' * self.predictive}level with a risk of {{:g}} in {span}"
            answers["design_level"] = Answer(design, "risk", self.risks, label)
        return answers


def _trend_of(fit: Any) -> Any:
    """A lazy fit knows it from its probe."""
    return getattr(fit, "_probe", fit)._trend
