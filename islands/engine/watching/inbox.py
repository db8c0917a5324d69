"""What the processes that evaluate have to tell the caller, and the tidying that this calls for."""

from ... import notes
from ...records.life import Failure, LifeCycle
from ...records.outputs import Kept
from ..evaluating.recorder import News, Retried


class Inbox:
    """Hears of failures, of further tries, of outputs, and of columns that the log lacks."""

    def __init__(self, life: LifeCycle) -> None:
        self._life = life
        self.log_lacks_columns = False
        self.last_error = ""

    def hear(self, news: News) -> None:
        life = self._life
        if isinstance(news, Failure):
            if life.first_failure is None:
                notes.say(f"an evaluation failed, and is skipped like any later one: {news.text}")
            life.note_failure(news)
            self.last_error = news.text
        elif isinstance(news, Kept):
            life.outputs.add(news)
        elif isinstance(news, Retried):
            life.n_retried += news.n
        else:
            self.log_lacks_columns = True

    @property
    def needs_pause(self) -> bool:
        """Whether there is tidying to do, which no worker may run during."""
        return self.log_lacks_columns or self._life.outputs.is_crowded
