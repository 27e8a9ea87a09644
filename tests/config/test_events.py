import shutil
from pathlib import Path

import pytest

from soilrig.config.events import Alarm, Event, StepStart
from soilrig.config.messages import in_language, say
from soilrig.daq.record import Record

RECORDS = sorted((Path(__file__).parents[1] / "fixtures").rglob("record.sqlite"))


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.parent.name)
def test_each_event_that_a_release_stored_has_a_type_that_holds_all_of_it(path, tmp_path):
    shutil.copy(path, tmp_path)
    with Record(tmp_path) as record:
        events = record.events()
    assert len(events) > 3
    for event in events:
        stored = event.facts.stored()
        assert {key: stored[key] for key in event.data} == event.data


def test_a_sentence_keeps_its_japanese_through_the_record():
    stored = Alarm("open_valve", say("ask.open_valve")).at(0.0).data
    plain = Event(0.0, "alarm", stored | {"message": stored["message"][:]})
    assert in_language(plain.facts.message, "ja") == "排水バルブを開けてください。"


def test_an_event_of_another_version_is_not_refused():
    assert Event(0.0, "from_the_future").facts is None
    step = Event(0.0, "step", {"name": "hold", "index": 2, "new_key": 1}).facts
    assert step == StepStart("hold", 2, None, None, 0.0)
