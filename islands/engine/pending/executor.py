"""`executor=`: any `concurrent.futures.Executor` evaluates the points.

An executor cannot address its workers. So a task names the run's recipe by a token, and a process
that lacks the recipe says so. Only then is the recipe sent, with the objective and its args.
"""

import pickle
import secrets
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from itertools import count
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

import cloudpickle

from ...errors import InputError, WorkerError, warn
from ...system import threads
from ...version import __version__
from ..backend import Tick
from ..context import Context
from ..evaluating.batches import error_text
from ..evaluating.evaluator import Evaluator, Recipe, Reply, Task
from ..memory.world import World
from ..processes.payload import without_globals_of
from .remote import Lost, RemoteBackend, Replies
from .table import PendingTable

_MOST_RECIPES = 4  # that a worker keeps, since it is not told when a run ends
_MOST_BOUNCES = 3  # of a task from processes that lack the recipe, before it takes that along
_MOST_TASKS = 4096

_lock = threading.Lock()
_own: dict[str, tuple[Recipe, list[Evaluator]]] = {}  # by token, with the idle evaluators
_unused: set[str] = set()  # the tokens of those for which no thread here has evaluated yet
_received: OrderedDict[str, tuple[Recipe, list[Evaluator]]] = OrderedDict()
_last_failure: dict[str, Exception] = {}  # of an initializer here, by its token


def _first_evaluator(token: str, recipe: Recipe) -> Evaluator:
    """Call the initializer, but not again if it has failed: other tasks may be queued already."""
    if token in _last_failure:
        raise _last_failure[token]
    try:
        if recipe.initializer:
            recipe.initializer()
    except Exception as error:
        _last_failure.clear()
        _last_failure[token] = error
        raise
    return Evaluator(recipe)


def _load(token: str, version: str, recipe: bytes, nonce: int) -> None:
    """Keep a recipe in this process. The `nonce` stops Dask from reusing an earlier answer."""
    if version != __version__:
        raise InputError(f"they have islands {__version__}, and this process has {version}")
    with _lock:
        if token not in _received:
            loaded = pickle.loads(recipe)
            _received[token] = loaded, [_first_evaluator(token, loaded)]
        while len(_received) > _MOST_RECIPES:
            _received.popitem(last=False)


def _evaluate(token: str, task: bytes, nonce: int) -> Reply | None:
    """Carry out a task, or give None if this process lacks the recipe."""
    with _lock:
        if token in _received:
            _received.move_to_end(token)
        if (found := _own.get(token) or _received.get(token)) is None:
            return None
        recipe, idle = found
        if token in _unused:
            idle.append(_first_evaluator(token, recipe))
            _unused.remove(token)
        evaluator = idle.pop() if idle else Evaluator(recipe)
    try:
        with threads.limited():
            return evaluator.carry_out(pickle.loads(task))
    finally:
        idle.append(evaluator)


def _load_and_evaluate(
    token: str, version: str, recipe: bytes, task: bytes, nonce: int
) -> Reply | None:
    _load(token, version, recipe, nonce)
    return _evaluate(token, task, nonce)


def size_of(executor: Executor) -> int | None:
    """Give the workers of an executor that tells them, as Python's and mpi4py's do."""
    return getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)


def start(executor: Executor) -> None:
    """Refuse one that is shut down. One that forks does so now, before the run takes signals."""
    try:
        executor.submit(abs, 0)
    except Exception as error:  # each kind of executor has its own
        raise InputError(f"the executor takes no work: {error_text(error)}") from None


class ExecutorBackend(RemoteBackend):
    """Submits tasks, and never shuts the executor down, since that is the user's."""

    def __init__(
        self,
        world: World,
        context: Context,
        table: PendingTable,
        recipe: Recipe,
        executor: Executor,
    ) -> None:
        super().__init__(world, context, table)
        self._executor, self._recipe, self._token = executor, recipe, secrets.token_hex(16)
        self.size = size_of(executor) or world.job.width
        n_busy = min(self.size, world.job.width)
        self._most_tasks = min(n_busy * world.job.policy.tasks_a_worker, max(n_busy, _MOST_TASKS))
        self._futures: dict[int, Future[Any]] = {}  # by the task's number
        self._deliveries: list[Future[Any]] = []  # of the recipe
        self._ended: SimpleQueue[tuple[int | None, Future[Any]]] = SimpleQueue()
        self._bounced: list[int] = []  # tasks that wait until a recipe has been delivered
        self._n_bounces: Counter[int] = Counter()  # by the task's number
        self._pickled, self._nonces, self._has_answered = b"", count(), False
        self._is_initialising = recipe.initializer is not None
        _own[self._token] = recipe, []
        _unused.add(self._token)
        if isinstance(executor, ThreadPoolExecutor) and context.workspace.generators.used:
            warn(
                "the objective draws from a global random generator, which all threads share, so "
                "its evaluations take turns. Use processes, or give it a generator of its own"
            )

    def _submit(
        self, number: int | None, function: Callable[..., Any], *arguments: Any
    ) -> Future[Any]:
        try:
            future = self._executor.submit(function, self._token, *arguments, next(self._nonces))
        except Exception as error:
            raise WorkerError(f"the executor takes no more work: {error_text(error)}") from error
        future.add_done_callback(lambda ended: self._ended.put((number, ended)))
        return future

    def _n_free(self) -> int:
        return 0 if self._bounced else self._most_tasks - len(self._tasks)

    def _send(self, number: int, task: Task) -> None:
        if self._n_bounces[number] < _MOST_BOUNCES:
            self._futures[number] = self._submit(number, _evaluate, pickle.dumps(task))
        else:  # a scheduler may always deal the recipe to one process, and the task to another
            with_recipe = __version__, self._pickled, pickle.dumps(task)
            self._futures[number] = self._submit(number, _load_and_evaluate, *with_recipe)

    def _deliver_recipe(self) -> None:
        """It goes to a worker that is free, as the one that lacks it is.

        With an initializer, the first delivery is for all workers, so that they load side by side.
        """
        n_copies = self.size if self._recipe.initializer and not self._deliveries else 1
        try:
            with without_globals_of(self._recipe.initializer):
                self._pickled = self._pickled or cloudpickle.dumps(self._recipe)
        except Exception as error:
            raise InputError(
                f"the objective cannot be sent to the executor's processes: {error}. Pass a "
                "ThreadPoolExecutor, or workers=1"
            ) from error
        for _ in range(n_copies):
            self._deliveries.append(self._submit(None, _load, __version__, self._pickled))

    def _read(self, number: int | None, future: Future[Any]) -> Reply | Lost | None:
        """Give the reply to a task, or deal with the delivery of the recipe."""
        error = CancelledError() if future.cancelled() else future.exception()
        if not self.context.workspace.signalled:  # neither of these is the fault of a point
            if isinstance(error, BrokenExecutor):
                raise WorkerError(f"the executor is broken: {error_text(error)}") from error
            if isinstance(error, CancelledError):
                raise WorkerError("the executor has cancelled a task, as when it closes") from error
        if error and (number is None or not self._has_answered) and self.table.is_open:
            text = error_text(error)
            what = "the objective" + (" or run the initializer" if self._recipe.initializer else "")
            raise InputError(f"the executor's workers cannot load {what}: {text}") from error
        self._has_answered = True
        if number is None:
            while self._bounced:
                number = self._bounced.pop(0)
                self._send(number, self._tasks[number])
        elif error or future.result():
            return Lost(error) if error else future.result()
        elif not self.table.is_open:
            return Reply([], 0, None)
        else:
            self._bounced.append(number)
            self._n_bounces[number] += 1
            if len(self._bounced) == 1:
                self._deliver_recipe()
        return None

    def _receive(self, seconds: float, tick: Tick) -> Replies:
        """With an initializer, the run's clock starts where the first evaluation began."""
        replies = self._next_replies(seconds)
        if self._is_initialising:
            self.ready_at = monotonic()
            for _, reply in replies:
                self._is_initialising = False
                if isinstance(reply, Reply):
                    self.ready_at -= sum(one.seconds for own in reply.evaluations for one in own)
        return replies

    def _next_replies(self, seconds: float) -> Replies:
        try:
            number, future = self._ended.get(timeout=max(seconds, 0.0))
        except Empty:
            return []
        if number is not None and self._futures.pop(number, None) is None:
            return []  # it was cancelled
        reply = self._read(number, future)
        return [] if number is None or reply is None else [(number, reply)]

    def _cancel(self, number: int) -> bool:
        if number in self._futures and not self._futures[number].cancel():
            return False
        self._futures.pop(number, None)
        self._bounced = [other for other in self._bounced if other != number]
        return True

    def close(self) -> None:
        for future in (*self._futures.values(), *self._deliveries):
            future.cancel()
        _own.pop(self._token, None)
        _unused.discard(self._token)
