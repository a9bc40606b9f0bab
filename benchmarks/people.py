"""Synthetic people with Febrl's columns, who come back with their details misspelt."""

import random
import string
from datetime import UTC, date, datetime, timedelta

from pitwcc.core.records import Event, Thing

START = datetime(2024, 1, 1, tzinfo=UTC)
RETURNING = 0.6  # the share of events from someone seen before, as in febrl3
RELATIVES = 0.1  # the share of new people who share an earlier one's surname and address

SYLLABLES = [
    start + vowel + end
    for start in "bcdfghjklmnprstvw"
    for vowel in "aeiou"
    for end in ("", "l", "n", "r", "s")
]
STREET_KINDS = ("street", "road", "avenue", "place", "crescent", "close")
STATES = ("nsw", "vic", "qld", "wa", "sa", "tas")
SWAPS = (("given_name", "surname"), ("address_1", "address_2"))


def people_events(count, seed):
    """`count` events in time order. Each has a card of its own, and some share a device."""
    population = Population(random.Random(seed))
    events = []
    for number in range(count):
        person, attributes = population.next_visit()
        device = f"Device:{person}-{population.random.randrange(3)}"
        things = [Thing(f"Card:{number}", ["Card"]), Thing(device, ["Device"])]
        time = START + timedelta(seconds=number)
        events.append(Event(f"person-{person}-event-{number}", time, things, attributes))
    return events


def person_of(event_id):
    """The truth: which person an event came from."""
    return int(event_id.split("-")[1])


class Population:
    def __init__(self, generator):
        self.random = generator
        self.people = []
        self.given_names = self._words(800)
        self.surnames = self._words(8000)
        self.places = self._words(8000)

    def next_visit(self):
        if self.people and self.random.random() < RETURNING:
            person = self.random.randrange(len(self.people))
            return person, self._corrupted(self.people[person])
        self.people.append(self._new_person())
        return len(self.people) - 1, dict(self.people[-1])

    def _new_person(self):
        person = self._details()
        if self.people and self.random.random() < RELATIVES:
            own = {name: person[name] for name in ("given_name", "date_of_birth", "soc_sec_id")}
            return self.random.choice(self.people) | own
        return person

    def _details(self):
        born = date(1930, 1, 1) + timedelta(days=self.random.randrange(27_000))
        return {
            "given_name": self._popular(self.given_names),
            "surname": self._popular(self.surnames),
            "street_number": str(1 + int(self.random.expovariate(1 / 40))),
            "address_1": f"{self._popular(self.places)} {self.random.choice(STREET_KINDS)}",
            "address_2": self._popular(self.places),
            "suburb": self._popular(self.places),
            "postcode": f"{self.random.randrange(800, 8000):04}",
            "state": self.random.choice(STATES),
            "date_of_birth": f"{born:%Y%m%d}",
            "soc_sec_id": str(self.random.randrange(1_000_000, 10_000_000)),
        }

    def _corrupted(self, person):
        copy = dict(person)
        for name in self.random.sample(list(copy), self.random.randint(1, 4)):
            fault = self.random.random()
            if fault < 0.6:
                copy[name] = self._typo(copy[name])
            else:
                copy[name] = None if fault < 0.8 else self._details()[name]
        for one, other in SWAPS:
            if self.random.random() < 0.05:
                copy[one], copy[other] = copy[other], copy[one]
        return copy

    def _typo(self, text):
        at = self.random.randrange(len(text))
        before, here, after = text[:at], text[at], text[at + 1 :]
        stray = self.random.choice(string.digits if text.isdigit() else string.ascii_lowercase)
        slips = (after, stray + after, stray + here + after, after[:1] + here + after[1:])
        return before + self.random.choice(slips)

    def _popular(self, words):
        """Early words are far more common than late ones, as names are."""
        return words[int(len(words) * self.random.random() ** 2)]

    def _words(self, count):
        lengths = self.random.choices((2, 3), k=count)
        return ["".join(self.random.choices(SYLLABLES, k=length)) for length in lengths]
