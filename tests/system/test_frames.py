"""Room on Python's stack of frames."""

from support import on_linux

from islands.system import frames


def call_often_at_each_depth(depth):
    for _ in range(200):
        (lambda: None)()
    return 1 + call_often_at_each_depth(depth - 1) if depth else 0


@on_linux
def test_calls_with_room_map_no_memory_in_their_loops():
    import resource

    before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
    assert frames.call_with_room(lambda: call_often_at_each_depth(800)) == 800
    assert resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before < 150
