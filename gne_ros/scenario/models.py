"""The keys under a scenario's `model:`, read and checked. To add a model, list its reader in `MODELS`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from math import inf

from gne_ros.models import Model, charging, cournot, demand_response, formation, rate_control, river_basin
from gne_ros.models.markets import Market
from gne_ros.scenario.fields import Fields
from gne_ros.scenario.limits import MOST_ENTRIES, MOST_PLAYERS

CHARGER_KEYS = ("capacity", "charge", "target", "deadline", "max_power")
MOVER_KEYS = ("position", "goal", "weight", "travel")

_MOST_SLOTS = 288  # a day, five minutes at a time
_MOST_MARKETS = 1000
_MOST_DELIVERIES = 3  # of a firm in a random game
_ROUNDING = 1 + 1e-12  # a need that is met exactly must not be refused


def build(spec: Fields) -> Model:
    return MODELS[spec.choice("type", MODELS)](spec)


def _cournot(spec: Fields) -> Model:
    spec.only("type", "markets", "firms")
    spec.raw("markets")
    markets = dict(spec.entries("markets", "capacity", "price", "slope"))
    firms = dict(spec.players("firms", "markets", "max_delivery", "quadratic_cost", "linear_cost"))
    served = {name: firm.names("markets", among=markets) for name, firm in firms.items()}
    _check_room(spec, "firms", [len(mine) for mine in served.values()], len(markets))
    sellers = {}
    for name, firm in firms.items():
        if not (size := len(served[name])):
            raise firm.error("a firm needs at least one market", "markets")
        sellers[name] = cournot.firm(
            served[name],
            firm.number("quadratic_cost", 0.0, least=0),
            firm.vector("linear_cost", size, 0.0),
            firm.vector("max_delivery", size, inf, least=0, infinite=True),
        )
    return cournot.model(sellers, _markets(markets, "capacity"))


def _random_cournot(spec: Fields) -> Model:
    spec.only("type", "players", "markets", "seed")
    count = spec.whole("players", least=1, most=MOST_PLAYERS)
    markets = spec.whole("markets", 24, least=1, most=_MOST_MARKETS)
    _check_room(spec, "players", [_MOST_DELIVERIES] * count, markets)
    return cournot.random_model(count, markets, spec.whole("seed", 0))


def _demand_response(spec: Fields) -> Model:
    spec.only("type", "periods", "managers")
    spec.raw("periods")
    periods = dict(spec.entries("periods", "target", "price", "slope"))
    keys = ("periods", "max_shed", "max_total", "quadratic_cost", "linear_cost")
    managers = dict(spec.players("managers", *keys))
    served = {name: entry.names("periods", list(periods), among=periods) for name, entry in managers.items()}
    _check_room(spec, "managers", [len(mine) for mine in served.values()], len(periods))
    sellers = {}
    for name, manager in managers.items():
        if not (size := len(served[name])):
            raise manager.error("a manager needs at least one period", "periods")
        sellers[name] = demand_response.manager(
            served[name],
            manager.vector("max_shed", size, inf, least=0, infinite=True),
            manager.number("max_total", None, least=0),
            manager.vector("quadratic_cost", size, 0.0, least=0),
            manager.vector("linear_cost", size, 0.0),
        )
    return demand_response.model(sellers, _markets(periods, "target"))


def _markets(specs: Mapping[str, Fields], bound: str) -> dict[str, Market]:
    prices = [market.number("price") for market in specs.values()]
    slopes = [market.number("slope", least=0) for market in specs.values()]
    bounds = [market.number(bound, least=0) for market in specs.values()]
    return dict(zip(specs, map(Market, bounds, prices, slopes), strict=True))


def _check_room(spec: Fields, key: str, sizes: Sequence[int], markets: int) -> None:
    entries = sum(size * (size + 2 * markets) for size in sizes)
    if entries > MOST_ENTRIES:
        raise spec.error(f"the game needs {entries:,} matrix entries; the limit is {MOST_ENTRIES:,}", key)


def _rate_control(spec: Fields) -> Model:
    spec.only("type", "links", "sources")
    spec.raw("links")
    links = dict(spec.entries("links", "capacity", "delay"))
    capacity = {name: link.number("capacity", above=0) for name, link in links.items()}
    delay = {name: link.number("delay", least=0) for name, link in links.items()}
    specs = dict(spec.players("sources", "routes", "utility", "max_rate"))
    routes = {name: _routes(source, links) for name, source in specs.items()}
    if rate_control.entries(routes) > MOST_ENTRIES:
        cause = f"too many sources share links: the limit is {MOST_ENTRIES:,} matrix entries"
        raise spec.error(cause, "sources")
    sources = {
        name: rate_control.Source(
            routes[name],
            source.vector("utility", len(routes[name]), above=0),
            source.vector("max_rate", len(routes[name]), inf, least=0, infinite=True),
        )
        for name, source in specs.items()
    }
    return rate_control.model(sources, capacity, delay)


def _routes(source: Fields, links: Collection[str]) -> list[list[str]]:
    given = source.raw("routes")
    if not isinstance(given, list) or not given or not all(isinstance(r, list) and r for r in given):
        raise source.error("expected a list of routes, each a list of links: [[a, b], [c]]", "routes")
    numbered = Fields({str(k): route for k, route in enumerate(given)}, *source.key, "routes")
    return [numbered.names(k, among=links) for k in numbered]


def _river_basin(spec: Fields) -> Model:
    spec.only("type", "price", "slope", "stations", "mills")
    price, slope = spec.number("price"), spec.number("slope", least=0)
    limits = {name: at.number("limit", least=0) for name, at in spec.entries("stations", "limit")}
    mills = {}
    for name, mill in spec.players("mills", "quadratic_cost", "linear_cost", "emission", "transport"):
        costs = mill.number("quadratic_cost", 0.0, least=0), mill.number("linear_cost", 0.0)
        emission, transport = mill.number("emission", least=0), mill.section("transport").only(*limits)
        parts = {station: transport.number(station, least=0) for station in transport}
        mills[name] = river_basin.Mill(*costs, emission, parts)
    return river_basin.model(mills, limits, price, slope)


def charger(robot: Fields, slots: int, slot_length: float, urgency: float = 0.0) -> charging.Charger:
    needs = charging.Charger(
        capacity=robot.number("capacity", above=0),
        charge=robot.number("charge"),
        target=robot.number("target", 0.9),
        deadline=robot.number("deadline", slots * slot_length),
        max_power=robot.number("max_power", above=0),
        slot_length=slot_length,
        urgency=urgency,
    )
    if fault := needs.fault(slots):
        raise robot.error(*fault)
    return needs


def _charging(spec: Fields) -> Model:
    spec.only("type", "slots", "slot_length", "site_limit", "price", "price_rise", "wear", "robots")
    slots = spec.whole("slots", least=1, most=_MOST_SLOTS)
    slot_length = spec.number("slot_length", above=0)
    chargers = {}
    for name, robot in spec.players("robots", *CHARGER_KEYS):
        own = chargers[name] = charger(robot, slots, slot_length)
        need, most = own.need(own.charge), own.due * own.hours * own.max_power
        if need > most * _ROUNDING:
            cause = f"the robot needs {need:.4g} Wh, but at max_power it gets only {most:.4g} Wh by then"
            raise robot.error(cause, "deadline")
    return charging.model(
        chargers,
        site_limit=spec.number("site_limit", above=0),
        price=spec.vector("price", slots, 0.1),
        price_rise=spec.number("price_rise", 0.1, above=0),
        wear=spec.number("wear", 0.05, least=0),
    )


def _random_charging(spec: Fields) -> Model:
    spec.only("type", "players", "slots", "seed")
    return charging.random_model(
        spec.whole("players", least=1, most=MOST_PLAYERS),
        spec.whole("slots", 24, least=1, most=_MOST_SLOTS),
        spec.whole("seed", 0, least=0),
    )


def mover(robot: Fields, frame: str) -> formation.Mover:
    return formation.Mover(
        frame=frame,
        position=robot.vector("position", 2),
        goal=robot.vector("goal", 2) if "goal" in robot else None,
        weight=robot.number("weight", 1.0, above=0),
        travel=robot.number("travel", 0.05, least=0),
    )


def _formation(spec: Fields) -> Model:
    spec.only("type", "frame", "range", "cohesion", "links", "robots")
    frame = spec.text("frame", "map")
    movers = {name: mover(robot, frame) for name, robot in spec.players("robots", *MOVER_KEYS)}
    return formation.model(movers, _links(spec, list(movers)), spec.number("cohesion", 0.1, least=0), frame)


def _links(spec: Fields, names: list[str]) -> dict[tuple[str, str], float]:
    """Each link and its range. With none given, the robots form a ring."""
    import networkx as nx

    usual = spec.number("range", above=0)
    ring = list(zip(names, names[1:] + names[:1] * (len(names) > 2), strict=False))
    links: dict[tuple[str, str], float] = {}
    for k, (a, b, *own) in enumerate(spec.pairs("links") if "links" in spec else ring):
        for end in (a, b):
            if end not in names:
                raise spec.error(f"there is no robot named {end!r}", "links", k)
        if a == b or (a, b) in links or (b, a) in links:
            raise spec.error(f"{a} is linked to {'itself' if a == b else b + ' twice'}", "links", k)
        links[a, b] = own[0] if own else usual
        if links[a, b] <= 0:
            raise spec.error(f"a link's range must be above 0, found {links[a, b]:g}", "links", k)
    graph = nx.Graph(list(links))
    graph.add_nodes_from(names)
    joined = nx.node_connected_component(graph, names[0])
    if apart := [name for name in names if name not in joined]:
        raise spec.error(f"no chain of links joins {apart[0]} to {names[0]}", "links")
    return links


MODELS: dict[str, Callable[[Fields], Model]] = {
    "cournot": _cournot,
    "random_cournot": _random_cournot,
    "demand_response": _demand_response,
    "rate_control": _rate_control,
    "river_basin": _river_basin,
    "charging": _charging,
    "random_charging": _random_charging,
    "formation": _formation,
}
