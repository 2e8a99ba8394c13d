"""The keys under a scenario's `model:`. To add a model, declare its keys and list them in `MODEL`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf

from gne_ros.game import arrays
from gne_ros.game.errors import InputError
from gne_ros.models import Model, charging, cournot, demand_response, formation, rate_control, river_basin
from gne_ros.models.markets import Market
from gne_ros.scenario.keys import TEXT, Key, Spec, at, listed, named, only, section, variants
from gne_ros.scenario.kinds import (
    EDGES,
    NAME_LIST,
    NAMES,
    NUMBER,
    check_among,
    number,
    players,
    spread,
    vector,
    whole,
)
from gne_ros.scenario.limits import MOST_ENTRIES, MOST_PLAYERS, MOST_ROWS
from gne_ros.scenario.sections import ABSENT_KEY
from gne_ros.scenario.values import is_list

_MOST_SLOTS = 288  # a day, five minutes at a time
_MOST_MARKETS = 1000
_MOST_DELIVERIES = 3  # of a firm in a random game
_ROUNDING = 1 + 1e-12  # a need that is met exactly must not be refused

_AMOUNT, _POSITIVE = number(least=0), number(above=0)
_LIMITS = vector(least=0, infinite=True).optional(inf)
_COUNT, _SEED = whole(1, MOST_PLAYERS), whole().optional(0)


def _markets(bound: str) -> Key:
    market = section(**{bound: _AMOUNT}, price=NUMBER, slope=_AMOUNT)
    return named(market.then(lambda spec: Market(getattr(spec, bound), spec.price, spec.slope)), MOST_ROWS)


def _check_room(key: str, sizes: Sequence[int], markets: int) -> None:
    entries = sum(size * (size + 2 * markets) for size in sizes)
    if entries > MOST_ENTRIES:
        raise InputError(f"the game needs {entries:,} matrix entries; the limit is {MOST_ENTRIES:,}", key)


def _size(served: list[str], markets: Mapping[str, Market], seller: str, market: str) -> int:
    check_among(served, markets, f"{market}s")
    if not served:
        raise InputError(f"a {seller} needs at least one {market}", f"{market}s")
    return len(served)


def _cournot(markets: dict[str, Market], firms: dict[str, Spec]) -> Model:
    _check_room("firms", [len(firm.markets) for firm in firms.values()], len(markets))
    sellers = {}
    for name, firm in firms.items():
        with at("firms", name):
            size = _size(firm.markets, markets, "firm", "market")
            vectors = spread(firm, size, "linear_cost", "max_delivery")
        sellers[name] = cournot.firm(firm.markets, firm.quadratic_cost, *vectors)
    return cournot.model(sellers, markets)


_FIRM = section(
    markets=NAMES,
    max_delivery=_LIMITS,
    quadratic_cost=_AMOUNT.optional(0.0),
    linear_cost=vector().optional(0.0),
)
_COURNOT = section(markets=_markets("capacity"), firms=players(_FIRM)).into(_cournot)


def _random_cournot(spec: Spec) -> Model:
    _check_room("players", [_MOST_DELIVERIES] * spec.players, spec.markets)
    return cournot.random_model(spec.players, spec.markets, spec.seed)


_RANDOM_COURNOT = section(players=_COUNT, markets=whole(1, _MOST_MARKETS).optional(24), seed=_SEED)


def _demand_response(periods: dict[str, Market], managers: dict[str, Spec]) -> Model:
    _check_room("managers", [len(manager.periods or periods) for manager in managers.values()], len(periods))
    sellers = {}
    for name, manager in managers.items():
        served = list(periods) if manager.periods is None else manager.periods
        with at("managers", name):
            size = _size(served, periods, "manager", "period")
            most, *costs = spread(manager, size, "max_shed", "quadratic_cost", "linear_cost")
        sellers[name] = demand_response.manager(served, most, manager.max_total, *costs)
    return demand_response.model(sellers, periods)


_MANAGER = section(
    periods=NAMES.optional(None),
    max_shed=_LIMITS,
    max_total=_AMOUNT.optional(None),
    quadratic_cost=vector(least=0).optional(0.0),
    linear_cost=vector().optional(0.0),
)
_DEMAND_RESPONSE = section(periods=_markets("target"), managers=players(_MANAGER)).into(_demand_response)


def _rate_control(links: dict[str, Spec], sources: dict[str, rate_control.Source]) -> Model:
    for name, source in sources.items():
        for k, route in enumerate(source.routes):
            check_among(route, links, "sources", name, "routes", k)
    if rate_control.entries({name: source.routes for name, source in sources.items()}) > MOST_ENTRIES:
        raise InputError(
            f"too many sources share links: the limit is {MOST_ENTRIES:,} matrix entries", "sources"
        )
    capacity = {name: link.capacity for name, link in links.items()}
    return rate_control.model(sources, capacity, {name: link.delay for name, link in links.items()})


_ROUTES = (
    listed(NAME_LIST.stating(minItems=1), "a list of routes")
    .stating(minItems=1)
    .refusing(
        lambda given: not (is_list(given) and given and all(is_list(route) and route for route in given)),
        "expected a list of routes, each a list of links: [[a, b], [c]]",
    )
)
_SOURCE = section(routes=_ROUTES, utility=vector(above=0), max_rate=_LIMITS).then(
    lambda spec: rate_control.Source(spec.routes, *spread(spec, len(spec.routes), "utility", "max_rate"))
)
_LINKS = named(section(capacity=_POSITIVE, delay=_AMOUNT), MOST_ROWS)
_RATE_CONTROL = section(links=_LINKS, sources=players(_SOURCE)).into(_rate_control)


def _river_basin(
    price: float, slope: float, stations: dict[str, float], mills: dict[str, river_basin.Mill]
) -> Model:
    for name, mill in mills.items():
        with at("mills", name, "transport"):
            only(mill.transport, stations)
    return river_basin.model(mills, stations, price, slope)


_MILL = section(
    quadratic_cost=_AMOUNT.optional(0.0),
    linear_cost=NUMBER.optional(0.0),
    emission=_AMOUNT,
    transport=named(_AMOUNT).optional({}),
).into(river_basin.Mill)
_STATIONS = named(section(limit=_AMOUNT).then(lambda spec: spec.limit), MOST_ROWS).optional({})
_RIVER_BASIN = section(price=NUMBER, slope=_AMOUNT, stations=_STATIONS, mills=players(_MILL)).into(
    _river_basin
)

CHARGER_KEYS = {
    "capacity": _POSITIVE.about("Watt-hours"),
    "charge": NUMBER.about("A fraction of the capacity"),
    "target": NUMBER.optional(0.9).about("A fraction of the capacity"),
    "deadline": NUMBER.optional(None).about("Seconds"),
    "max_power": _POSITIVE.about("Watts"),
}


def charger(robot: Spec, slots: int, slot_length: float, urgency: float = 0.0) -> charging.Charger:
    deadline = slots * slot_length if robot.deadline is None else robot.deadline
    needs = charging.Charger(
        robot.capacity, robot.charge, robot.target, deadline, robot.max_power, slot_length, urgency
    )
    if fault := needs.fault(slots):
        raise InputError(*fault)
    return needs


def _charging(spec: Spec) -> Model:
    chargers = {}
    for name, robot in spec.robots.items():
        with at("robots", name):
            own = chargers[name] = charger(robot, spec.slots, spec.slot_length)
            need, most = own.need(own.charge), own.due * own.hours * own.max_power
            if need > most * _ROUNDING:
                cause = f"the robot needs {need:.4g} Wh, but at max_power it gets only {most:.4g} Wh by then"
                raise InputError(cause, "deadline")
    (price,) = spread(spec, spec.slots, "price")
    return _with_rules(
        charging.model(chargers, spec.site_limit, price, spec.price_rise, spec.wear), spec.robots
    )


def _with_rules(model: Model, robots: Mapping[str, Spec]) -> Model:
    return replace(model, absent={name: own.absent for name, own in robots.items() if hasattr(own, "absent")})


_CHARGING = section(
    slots=whole(1, _MOST_SLOTS),
    slot_length=_POSITIVE.about("Seconds"),
    site_limit=_POSITIVE.about("Watts"),
    price=vector().optional(0.1),
    price_rise=_POSITIVE.optional(0.1),
    wear=_AMOUNT.optional(0.05),
    robots=players(section(**CHARGER_KEYS, absent=ABSENT_KEY)),
).then(_charging)
_RANDOM_CHARGING = section(players=_COUNT, slots=whole(1, _MOST_SLOTS).optional(24), seed=_SEED)

_POINT = vector().then(lambda given: arrays.vector(given, 2, spread=True))
MOVER_KEYS = {
    "position": _POINT,
    "goal": _POINT.optional(None),
    "weight": _POSITIVE.optional(1.0),
    "travel": _AMOUNT.optional(0.05),
}


def mover(robot: Spec, frame: str) -> formation.Mover:
    return formation.Mover(frame=frame, **{key: getattr(robot, key) for key in MOVER_KEYS})


def _formation(spec: Spec) -> Model:
    movers = {name: mover(robot, spec.frame) for name, robot in spec.robots.items()}
    return _with_rules(
        formation.model(movers, _links(spec, list(movers)), spec.cohesion, spec.frame), spec.robots
    )


def _links(spec: Spec, names: list[str]) -> dict[tuple[str, str], float]:
    """Each link and its range. With none given, the robots form a ring."""
    import networkx as nx

    ring = list(zip(names, names[1:] + names[:1] * (len(names) > 2), strict=False))
    links: dict[tuple[str, str], float] = {}
    for k, (a, b, *own) in enumerate(ring if spec.links is None else spec.links):
        for end in (a, b):
            if end not in names:
                raise InputError(f"there is no robot named {end!r}", "links", k)
        if a == b or (a, b) in links or (b, a) in links:
            raise InputError(f"{a} is linked to {'itself' if a == b else b + ' twice'}", "links", k)
        links[a, b] = own[0] if own else spec.range
        if links[a, b] <= 0:
            raise InputError(f"a link's range must be above 0, found {links[a, b]:g}", "links", k)
    graph = nx.Graph(list(links))
    graph.add_nodes_from(names)
    joined = nx.node_connected_component(graph, names[0])
    if apart := [name for name in names if name not in joined]:
        raise InputError(f"no chain of links joins {apart[0]} to {names[0]}", "links")
    return links


_FORMATION = section(
    frame=TEXT.optional("map"),
    range=_POSITIVE.about("Metres"),
    cohesion=_AMOUNT.optional(0.1),
    links=EDGES.optional(None),
    robots=players(section(**MOVER_KEYS, absent=ABSENT_KEY)),
).then(_formation)

MODEL = variants(
    "type",
    cournot=_COURNOT,
    random_cournot=_RANDOM_COURNOT.then(_random_cournot),
    demand_response=_DEMAND_RESPONSE,
    rate_control=_RATE_CONTROL,
    river_basin=_RIVER_BASIN,
    charging=_CHARGING,
    random_charging=_RANDOM_CHARGING.then(
        lambda spec: charging.random_model(spec.players, spec.slots, spec.seed)
    ),
    formation=_FORMATION,
).refusing(
    lambda value: isinstance(value, str), "expected the model's keys, its name among them: {type: ...}"
)
