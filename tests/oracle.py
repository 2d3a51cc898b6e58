"""Demarium's method in plain Python: one person at a time, one event at a time.

Read this to learn how a run works, from `simulate` at the top downwards. It imports nothing of Demarium, yet with the
same seed it gives the same people, with the same ids, and the same events at the same moments. test_oracle.py checks
that for models drawn at random. The engine differs only in being fast: it moves thousands of people at once, and looks
up running sums of rates where this walks along a life.

A table is a list of rows, as in a CSV file: `{"sex": "male", "age_start": 60, "age_end": 70, "value": 0.02}`.
Times are decimal years, and rates are per person-year.
"""

import hashlib
import math
import struct
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

# Moments closer than this are one moment.
INSTANT = 1e-9


@dataclass
class Model:
    """The inputs. What is left out never happens."""

    start: float
    end: float
    # People by region, sex and age, and how many simulants stand for them. Without that, each stands for one person.
    population: list
    population_size: int | None = None
    seed: int = 0
    mortality: list = field(default_factory=list)
    max_age: float = math.inf
    fertility: list = field(default_factory=list)
    birth_spacing: float = 0
    max_parity: float = math.inf
    sex_ratio_at_birth: float = 105
    # The rate of leaving a region, and the relative shares of the regions that movers go to.
    moving: list = field(default_factory=list)
    destinations: list = field(default_factory=list)
    emigration: list = field(default_factory=list)
    # Arrivals a year, by region, sex and age.
    immigration: list = field(default_factory=list)
    # Each state of health with its share among entrants, and each transition's name with (from, to, rates).
    states: dict = field(default_factory=lambda: {"well": 1})
    transitions: dict = field(default_factory=dict)


@dataclass
class Person:
    id: int
    entrance: str
    entrance_time: float
    birth_time: float
    weight: float
    sex: str
    region: str
    parent_id: int | None = None
    parity: int = 0
    health: str = ""
    health_since: float = math.nan
    pause_began: float = -math.inf
    exit_time: float = math.nan
    exit_reason: str | None = None
    # (time, event, region, health), with the region and health that the event left them in.
    history: list = field(default_factory=list)
    # How many numbers they have drawn from each stream.
    draws: Counter = field(default_factory=Counter)


def simulate(model):
    """Everyone who ever lives in the model. No life depends on another, so their order does not matter."""
    waiting, everyone = entrants(model), []
    while waiting:
        person = waiting.pop()
        waiting += live(model, person)
        everyone.append(person)
    return everyone


def live(model, person):
    """Take someone from their entrance to their exit, or to the end of the run. Gives their children.

    For each hazard they hold a budget, drawn from the exponential distribution, which living spends at the hazard's
    current rate. The event happens when its budget runs out, and only that budget is drawn again.
    """
    now, children = person.entrance_time, []
    enter(model, person)
    budgets = {event: new_budget(model, person, event) for event in hazards(model, person, now)}
    last_moment = max(person.birth_time + model.max_age, now)
    while not person.exit_reason:
        # Until the next edge of a table every rate is level, so its value in the middle holds all the way.
        edge = min(next_edge(model, person, now), last_moment, model.end)
        rates = hazards(model, person, (now + edge) / 2)
        due = {event: now + budgets[event] / rate for event, rate in rates.items() if rate > 0}
        event = min(due, key=due.get, default=None)
        then = min(due.get(event, math.inf), edge)
        if then >= model.end - INSTANT:
            break
        for name, rate in rates.items():
            budgets[name] -= rate * (then - now)
        now = then
        if now < edge:
            children += happen(model, person, event, now)
            budgets[event] = new_budget(model, person, event)
        elif now == last_moment:
            happen(model, person, "death", now)
    return children


def hazards(model, person, time):
    """The rate of each event for this person at this moment."""
    rates = {
        "death": look_up(model.mortality, person, time),
        "childbirth": birth_hazard(model, person, time),
        "move": look_up(model.moving, person, time),
        "emigration": look_up(model.emigration, person, time),
    }
    for name, (origin, _, table) in model.transitions.items():
        rates[name] = look_up(table, person, time) if person.health == origin else 0
    return rates


def happen(model, person, event, now):
    """What an event does. Gives the child, if one is born."""
    children = []
    if event in ("death", "emigration"):
        person.exit_time, person.exit_reason = now, event
    elif event == "childbirth":
        boy = draw(model, person, "sex_at_birth") < model.sex_ratio_at_birth / (100 + model.sex_ratio_at_birth)
        # The child's id, and so all its random numbers, follow from the mother's id and the birth order.
        child_id, sex = derive(person.id, "birth", person.parity), "male" if boy else "female"
        children.append(Person(child_id, "birth", now, now, person.weight, sex, person.region, parent_id=person.id))
        person.parity += 1
        person.pause_began = now
    elif event == "move":
        shares = {row["destination"]: row["value"] for row in model.destinations if fits(row, person, now)}
        elsewhere = {region: shares[region] for region in sorted(shares) if region != person.region}
        person.region = choose(elsewhere, draw(model, person, "destination"))
    else:
        person.health, person.health_since = model.transitions[event][1], now
    person.history.append((now, event, person.region, person.health))
    return children


def enter(model, person):
    """Give a newcomer what neither their row nor their mother did. Each such column has a stream of its own."""
    now = person.health_since = person.entrance_time
    if person.entrance == "birth":
        person.health = next(iter(model.states))
    else:
        person.health = choose(model.states, draw(model, person, "initial health\0health"))
    # Some women must enter in the pause after a birth, or the first year would have too many births.
    left = draw(model, person, "birth_spacing\0_pause_began")
    for piece, births in enumerate(recent_births(model, person, now)):
        if left < births:
            person.pause_began = now - (piece + left / births) * model.birth_spacing / 3
            break
        left -= births
    person.history.append((now, person.entrance, person.region, person.health))


# Births. No woman has two within `birth_spacing`. The others' hazard is raised, so that the birth rate stays as given.


def birth_hazard(model, person, time):
    if time - person.pause_began < model.birth_spacing:
        return 0
    return birth_rate(model, person, time) / (1 - sum(recent_births(model, person, time)))


def birth_rate(model, person, time):
    fertile = person.sex == "female" and person.parity < model.max_parity
    return look_up(model.fertility, person, time) if fertile else 0


def recent_births(model, person, time):
    """The births expected in each third of the last pause, the latest first. Their sum is the share who pause."""
    return [birth_rate(model, person, time - lag) * model.birth_spacing / 3 for lag in lags(model)]


def lags(model):
    return [(piece + 0.5) * model.birth_spacing / 3 for piece in range(3)]


# Tables


def look_up(table, person, time):
    return next((row["value"] for row in table if fits(row, person, time)), 0)


def fits(row, person, time):
    """Bins hold their start and leave out their end."""
    return all(row[name] == getattr(person, name) for name in ("sex", "region", "health") if name in row) and all(
        row[f"{name}_start"] <= time - zero + INSTANT < row[f"{name}_end"]
        for name, zero in zeros(person).items()
        if f"{name}_start" in row
    )


def zeros(person):
    """What grows with time, and the moment at which each was 0."""
    return {"year": 0, "age": person.birth_time, "health_duration": person.health_since}


def next_edge(model, person, now):
    """The next moment at which a rate of this person may change, though nothing happens to them."""

    def edges(table):
        sides = [(zero, f"{name}_{side}") for name, zero in zeros(person).items() for side in ("start", "end")]
        return {zero + row[side] for row in table for zero, side in sides if side in row}

    tables = [model.mortality, model.fertility, model.moving, model.emigration]
    tables += [table for _, _, table in model.transitions.values()]
    moments = [edge for table in tables for edge in edges(table)]
    moments += [edge + lag for edge in edges(model.fertility) for lag in lags(model)]
    moments.append(person.pause_began + model.birth_spacing)
    return min((moment for moment in moments if moment > now), default=math.inf)


# People from tables


def entrants(model):
    """The people at the start, and all immigrants."""
    people, rows, unit_weight = [], sorted(model.population, key=row_order), 1
    if model.population_size is None:
        weights = [whole_simulants(row["value"], unit_weight) for row in rows]
    else:
        counts = share_out([row["value"] for row in rows], model.population_size)
        weights = [[row["value"] / count for _ in range(count)] for row, count in zip(rows, counts, strict=True)]
        unit_weight = sum(row["value"] for row in rows) / sum(counts)
    for row, of_row in zip(rows, weights, strict=True):
        people += people_of(model, row, of_row, "population", "start", model.start, model.start)
    for start, end in reporting_years(model):
        for row in model.immigration:
            of_row = whole_simulants(row["value"] * (end - start), unit_weight)
            people += people_of(model, row | {"year_start": start}, of_row, "immigration", "immigration", start, end)
    return people


def row_order(row):
    return row["region"], row["sex"], row["age_start"]


def whole_simulants(people, weight):
    """The weights of simulants who add up to so many people. The last is lighter."""
    count = max(math.ceil(people / weight - 1e-9), 1)
    return [weight] * (count - 1) + [people - (count - 1) * weight] if people else []


def share_out(people, size):
    """Each row's simulants, by largest remainder. A row whose share is less than one gets one."""
    counts, sharing = [int(value > 0) for value in people], [n for n, value in enumerate(people) if value > 0]
    while sharing and (left := size - sum(counts) + len(sharing)) > len(sharing):
        per_person = left / sum(people[n] for n in sharing)
        quotas = {n: people[n] * per_person for n in sharing}
        sharing = [n for n in sharing if quotas[n] >= 1]
        if len(sharing) == len(quotas):
            spare = left - sum(map(math.floor, quotas.values()))
            for place, n in enumerate(sorted(quotas, key=lambda n: -(quotas[n] % 1))):
                counts[n] = math.floor(quotas[n]) + (place < spare)
            break
    return counts


def people_of(model, row, weights, component, entrance, start, end):
    """A row's simulants. Their ids follow from what the row says, so a change to another row leaves them alone."""
    key = salt(f"{component} 0", entrance)
    for name in sorted(row.keys() - {"value"}):
        key = derive(key, name, salt(row[name]) if isinstance(row[name], str) else bits_of(row[name]))
    key = derive(key, "repeat", 0)

    def spread(low, high, axis, place):
        """Steps of an irrational length, from a random offset, fill a range evenly however many are taken."""
        stride = {"age": 1 / PLASTIC_NUMBER, "time": 1 / PLASTIC_NUMBER**2}[axis]
        return low + (high - low) * ((uniform(key, salt(model.seed, "spread", axis), 0) + place * stride) % 1)

    for place, weight in enumerate(weights):
        time, age = spread(start, end, "time", place), spread(row["age_start"], row["age_end"], "age", place)
        yield Person(derive(key, "entrant", place), entrance, time, time - age, weight, row["sex"], row["region"])


# Results


def reporting_years(model):
    """They run from the start, and the last may be short."""
    starts = [model.start + n for n in range(math.ceil(model.end - model.start))]
    return list(pairwise([*starts, model.end]))


def accounts(model, everyone):
    """Weighted people, events and person-years, by (year's start, sex, region). Each is counted from the lives."""
    cells, years = defaultdict(Counter), reporting_years(model)
    flows = {"birth": "births", "immigration": "immigrants", "death": "deaths", "emigration": "emigrants"}
    for person in everyone:
        for (time, event, region, _), following in pairwise([*person.history, None]):
            year = max(start for start, _ in years if start <= time + INSTANT)
            if event in flows:
                cells[year, person.sex, region][flows[event]] += person.weight
            elif event == "move":
                cells[year, person.sex, region]["moves_in"] += person.weight
            if event in ("death", "emigration"):
                break
            # They stay in this region until the next event.
            until = following[0] if following else math.inf
            for start, end in years:
                cell = cells[start, person.sex, region]
                there_at_start = event == "start" or time < start - INSTANT
                cell["population_start"] += person.weight * (there_at_start and until >= start - INSTANT)
                cell["population_end"] += person.weight * (time < end - INSTANT <= until)
                cell["person_years"] += person.weight * max(min(until, end) - max(time, start), 0)
                if following and following[1] == "move" and start <= until + INSTANT < end:
                    cell["moves_out"] += person.weight
    return cells


# Random numbers. No generator has state: a number is a hash of who draws it, what for, and how often they have before.

BITS = 2**64 - 1
PLASTIC_NUMBER = 1.324717957244746


def draw(model, person, stream, kind="stream"):
    person.draws[kind, stream] += 1
    return uniform(person.id, salt(model.seed, kind, stream), person.draws[kind, stream] - 1)


def new_budget(model, person, event):
    return -math.log(draw(model, person, event, kind="hazard"))


def choose(shares, number):
    """The option in whose part of the line from 0 to 1 a uniform number falls."""
    left = number * sum(shares.values())
    for option, share in shares.items():
        if (left := left - share) < 0:
            return option
    raise ValueError("no option has a share")


def derive(key, purpose, number):
    """A new 63-bit key from an old one."""
    return hashed(key, salt("key", purpose), number) >> 1


def salt(*words):
    digest = hashlib.blake2b("\x1f".join(map(str, words)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def bits_of(number):
    return int.from_bytes(struct.pack("<d", round(number, 9)), "little")


def uniform(key, salt, count):
    """Strictly between 0 and 1."""
    return ((hashed(key, salt, count) >> 12) + 0.5) / 2**52


def hashed(key, salt, count):
    return mix(mix(key ^ salt) + (count + 1) * 0x9E3779B97F4A7C15 & BITS)


def mix(bits):
    """SplitMix64's scrambling, in which every bit of the input affects every bit of the output."""
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 & BITS
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB & BITS
    return bits ^ bits >> 31
