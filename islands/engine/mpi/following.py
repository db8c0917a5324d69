"""What the first rank may ask of the others, and how they serve it."""

from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from ...records.life import Tally
from ...records.request import Request
from ...results import building
from ...results.runs import Outcome
from ...space.space import Array
from ...storage.appending import Appender
from ...system.interrupts import Interrupts
from ..context import Context
from ..evaluating.evaluator import Evaluator, Task
from ..evaluating.recorder import News
from ..memory.world import World
from ..raised import Raised
from .own_islands import OwnIslands
from .ranks import Ranks


class Order(Enum):
    """What all ranks are to do together."""

    DEAL = auto()
    COLLECT = auto()
    END = auto()


class Play(NamedTuple):
    """The order to run the rank's own islands for a while."""

    seconds: float
    log_columns: list[str]


class Report(NamedTuple):
    """What a rank sends back after that. Its times and counts are those of the whole run."""

    raised: Raised | None
    is_signalled: bool
    lines: list[tuple[str, bytes]]  # for the log and the journal, by their paths
    news: list[News]
    seconds: Array  # in each phase
    counts: Tally
    cost: float  # the seconds of an evaluation


class Mailbag(Appender):
    """Keeps a rank's lines and news for the first. Appending is not safe on a network's files."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[tuple[str, bytes]] = []
        self.news: list[News] = []

    def append(self, path: str, content: bytes) -> None:
        self.lines.append((path, content))


class Follower:
    """A rank other than the first. It decides nothing, and touches no file of the run."""

    def __init__(
        self,
        world: World,
        context: Context,
        group: Ranks,
        evaluator: Evaluator,
        interrupts: Interrupts,
        mailbag: Mailbag,
    ) -> None:
        self._world, self._context, self._group = world, context, group
        self._evaluator, self._interrupts, self._mailbag = evaluator, interrupts, mailbag
        interrupts.listen(evaluator.workspace.note_signal)

    @cached_property
    def _islands(self) -> OwnIslands:
        return OwnIslands(self._world, self._context, self._group)

    def _play(self, order: Play) -> None:
        context, mailbag, raised = self._context, self._mailbag, None
        context.set_log_columns(order.log_columns)
        try:
            self._islands.play(order.seconds)
        except BaseException as error:
            raised = Raised(error)
        batch, worker = context.workspace.batch, context.worker
        counts, is_signalled = Tally(batch.evaluated, batch.failed), bool(self._interrupts.caught)
        mail = mailbag.lines, mailbag.news
        report = Report(raised, is_signalled, *mail, worker.seconds, counts, worker.cost)
        self._group.comm.gather(report)
        for delivered in mail:
            delivered.clear()

    def _carry_out(self, order: Task | Play | Order) -> None:
        if isinstance(order, Task):
            self._evaluator.workspace.signalled = False
            reply = self._evaluator.carry_out(order)
            self._group.send((reply, bool(self._interrupts.caught)), 0)
        elif isinstance(order, Play):
            self._play(order)
        elif order is Order.DEAL:
            self._islands.deal()
        else:
            self._islands.collect()

    def serve(self, request: Request) -> Outcome:
        """Do as the first rank says until the run ends. Then give its result, or its exception."""
        group = self._group
        try:
            while (order := group.wait_for(lambda: group.receive(0))[0]) is not Order.END:
                self._carry_out(order)
            run, raised = group.from_first(None)
        except BaseException as error:  # such as a second Ctrl-C
            group.abort(error)
            raise
        if "_islands" in vars(self):
            self._islands.free()
        result = run and building.build_result(replace(run, request=request))
        if raised is None:
            return result
        failure = group.shared(raised.error())
        if result:
            failure.__dict__["result"] = result
        raise failure
