"""The oracle for linked lives. Everyone shares one clock, where the engine gives each circle of relatives its own.

A child who is born in the run is linked to its mother until either leaves. It moves when she does, and its mortality
is multiplied by a factor for her present state of health, or for having no mother.
"""

import math

from tests.oracle import INSTANT, enter, entrants, happen, hazards, new_budget, next_edge


def simulate(model, factors):
    """Everyone who ever lives in the model. `factors` has each state of health, and `none`."""
    waiting = sorted(entrants(model), key=lambda person: -person.entrance_time)
    everyone, budgets, mothers, now = [], {}, {}, model.start

    def admit(person):
        enter(model, person)
        everyone.append(person)
        budgets[person.id] = {event: new_budget(model, person, event) for event in hazards(model, person, now)}

    def rates_of(person, time):
        rates, mother = hazards(model, person, time), mothers.get(person.id)
        rates["death"] *= factors[mother.health if mother and not mother.exit_reason else "none"]
        return rates

    while True:
        while waiting and waiting[-1].entrance_time <= now:
            admit(waiting.pop())
        living = [person for person in everyone if not person.exit_reason]
        edges = [next_edge(model, person, now) for person in living]
        edge = min([*edges, waiting[-1].entrance_time if waiting else math.inf, model.end])
        rates = {person.id: rates_of(person, (now + edge) / 2) for person in living}
        due = [
            (now + budgets[person.id][event] / rate, event, person)
            for person in living
            for event, rate in rates[person.id].items()
            if rate > 0
        ]
        then, event, person = min([*due, (edge, "", None)], key=lambda item: item[0])
        if then >= model.end - INSTANT:
            return everyone
        for key, own in rates.items():
            for name, rate in own.items():
                budgets[key][name] -= rate * (then - now)
        now = then
        if person:
            for child in happen(model, person, event, now):
                mothers[child.id] = person
                admit(child)
            budgets[person.id][event] = new_budget(model, person, event)
            if event == "move":
                follow(person, living, mothers, now)


def follow(mother, living, mothers, now):
    for child in living:
        if mothers.get(child.id) is mother and child.region != mother.region:
            child.region = mother.region
            child.history.append((now, "move", child.region, child.health))
            follow(child, living, mothers, now)
