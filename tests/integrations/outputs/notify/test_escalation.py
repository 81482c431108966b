"""An output with `after_s` tells only of what nobody has acknowledged."""

import pytest

from integrations.outputs.destination import Unacknowledged
from tests.support.destinations import Notes
from tests.support.notify import deliver, notice, started

ESCALATED, CLEARED = "Alarm, not acknowledged: a: flow is low", "Cleared: a: flow is low"


class Plant(Notes):
    """A host with one condition and a clock. Each look at it is by a new process."""

    def __init__(self, mailbox):
        super().__init__()
        self.mailbox, self.told_at, self.is_open = mailbox, 0, True

    def unacknowledged(self):
        return [Unacknowledged(notice(), self.told_at, self.now - self.told_at)] if self.is_open else []

    def subjects_at(self, now, *notices):
        self.now = now
        destination = started(self.mailbox.url, host=self, after_s=600)
        destination.run_periodic_work()
        if notices:
            assert set(deliver(destination, *notices)) == {"done"}
            destination.run_periodic_work()
        destination._recipients[0].attempt.result()
        destination.stop()
        subjects = self.mailbox.subjects
        self.mailbox.mails.clear()
        return subjects


@pytest.fixture
def plant(mailbox):
    return Plant(mailbox)


def test_it_escalates_once_and_tells_of_the_end(plant):
    assert plant.subjects_at(599, notice()) == []
    assert plant.subjects_at(600) == [ESCALATED]
    assert plant.subjects_at(5000) == []
    plant.is_open = False
    assert plant.subjects_at(5001) == []
    assert plant.subjects_at(5002, notice(active=False)) == [CLEARED]


def test_it_says_nothing_of_what_ended_or_was_acknowledged_in_time(plant):
    assert plant.subjects_at(10, notice()) == []
    plant.is_open = False
    assert plant.subjects_at(700, notice(active=False), notice(active=False, change="past", id=2)) == []


def test_an_end_during_the_escalation_follows_it_once(plant):
    assert plant.subjects_at(600, notice(active=False)) == [ESCALATED, CLEARED]


def test_an_acknowledgement_that_is_taken_back_escalates_again(plant):
    assert plant.subjects_at(600) == [ESCALATED]
    plant.is_open = False
    assert plant.subjects_at(700) == []
    plant.is_open = True
    assert (plant.subjects_at(800), plant.subjects_at(900)) == ([ESCALATED], [])


def test_a_condition_that_gets_worse_escalates_again(plant):
    assert plant.subjects_at(600) == [ESCALATED]
    plant.told_at = 700
    assert (plant.subjects_at(701, notice(change="worse")), plant.subjects_at(1300)) == ([], [ESCALATED])


def test_getting_worse_does_not_put_off_the_first_escalation(plant, mailbox):
    plant.now = 10
    destination = started(mailbox.url, host=plant, after_s=600)
    destination.run_periodic_work()
    plant.told_at = plant.now = 500
    destination._next_escalation_check = 0
    destination.run_periodic_work()
    assert (plant.subjects_at(600), plant.subjects_at(1200)) == ([ESCALATED], [])
