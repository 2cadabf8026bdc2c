"""An independent check of a plan for a PDDLStream problem. It shares no code with the toolkit.

The problem's stream map is wrapped, so that what its samplers really gave is on record. Tests and functions
are run afresh.
"""

import re
from collections.abc import Hashable
from itertools import pairwise, product


def parsed(text):
    stack = [[]]
    for token in re.findall(r"[()]|[^\s()]+", re.sub(r";.*", "", text.lower())):
        if token == "(":
            stack.append([])
        elif token == ")":
            stack[-2].append(tuple(stack.pop()))
        else:
            stack[-1].append(token)
    return stack[0][0][2:]


def fields(section):
    pairs = pairwise(section[1:])
    return {key: value for key, value in pairs if isinstance(key, str) and key.startswith(":")}


def conjuncts(formula):
    return [] if not formula else formula[1:] if formula[0] == "and" else [formula]


class Checker:
    """Solve its `problem`, and give the plan to `cost_of`."""

    def __init__(self, problem):
        domain, self.constants, streams, stream_map, self.init, self.goal = problem
        self.sections = parsed(domain)
        texts = [streams] if isinstance(streams, str) else streams or []
        self.streams = [section for text in texts for section in parsed(text)]
        self.functions = {name.lower(): function for name, function in stream_map.items()}
        self.values, self.log = {}, []
        samplers = {s[1]: fields(s) for s in self.streams if s[0] == ":stream" and fields(s).get(":outputs")}
        logged = {name: self.logging(name, stream) for name, stream in samplers.items()}
        self.problem = domain, self.constants, streams, self.functions | logged, self.init, self.goal

    def key(self, value):
        key = repr(value.tolist()) if hasattr(value, "tolist") else value
        key = key if isinstance(key, Hashable) else repr(key)
        self.values.setdefault(key, value)
        return key

    def atom(self, atom):
        return atom[0].lower(), *map(self.key, atom[1:])

    def logging(self, name, stream):
        def note(batch, inputs, keywords):
            self.log.extend((stream, (*inputs, *outputs), keywords.get("fluents")) for outputs in batch)
            return batch

        def sampler(*inputs, **keywords):
            returned = self.functions[name](*inputs, **keywords)
            batches = Batches(note(batch, inputs, keywords) for batch in returned)
            batches.max_calls = getattr(returned, "max_calls", None)
            return batches

        return sampler

    def cost_of(self, plan):
        """The cost of a list of action names with values. It fails an assertion if the plan does not work."""
        actions = {s[1]: fields(s) for s in self.sections if s[0] == ":action"}
        self.state = {self.atom(atom) for atom in self.init if atom[0] != "="}
        self.numbers = {self.atom(atom[1]): atom[2] for atom in self.init if atom[0] == "="}
        self.objects = {key for atom in self.state for key in atom[1:]}
        self.objects |= {self.key(value) for _, arguments in plan for value in arguments}
        self.certify()
        self.cost = 0.0
        for name, arguments in plan:
            action = actions[name.lower()]
            scope = dict(zip(action.get(":parameters", ()), map(self.key, arguments), strict=True))
            assert self.holds(action.get(":precondition", ("and",)), scope), (name, arguments)
            changes = list(self.changes(action[":effect"], scope))
            self.state -= {atom for atom, is_added in changes if not is_added}
            self.state |= {atom for atom, is_added in changes if is_added}
        assert self.holds(self.with_keys(self.goal), {}), "the goal does not hold"
        return self.cost

    def with_keys(self, formula):
        if formula[0] in ("and", "or", "not", "imply"):
            return formula[0], *map(self.with_keys, formula[1:])
        if formula[0] in ("exists", "forall"):
            return formula[0], formula[1], self.with_keys(formula[2])
        return formula[0].lower(), *(v if str(v).startswith("?") else [self.key(v)] for v in formula[1:])

    def certify(self):
        """Add the facts of the samplers' results and of the rules, where their domains hold."""
        self.confined, waiting, before = [], self.log, None
        while len(self.state) != before:
            before, results, waiting = len(self.state), waiting, []
            for rule in (fields(("", *s)) for s in self.streams if s[0] == ":rule"):
                pairs = product(self.objects, repeat=len(rule[":inputs"]))
                results = [*results, *((rule, [self.values[key] for key in keys], None) for keys in pairs)]
            for result in results:
                stream, values, fluents = result
                names = (*stream.get(":inputs", ()), *stream.get(":outputs", ()))
                scope = dict(zip(names, map(self.key, values), strict=True))
                if not self.holds(stream.get(":domain") or ("and",), scope):
                    waiting += [result] if stream.get(":outputs") else []
                    continue
                for atom in conjuncts(stream[":certified"]):
                    if fluents is not None and set(stream.get(":inputs", ())) <= set(atom):
                        self.confined.append((self.ground(atom, scope), stream, set(map(self.atom, fluents))))
                    else:
                        self.state.add(self.ground(atom, scope))

    def ground(self, atom, scope):
        def key(term):
            if isinstance(term, list):
                return term[0]
            return scope[term] if term in scope else self.key(self.constants.get(term, term))

        return atom[0], *map(key, atom[1:])

    def scopes(self, variables, scope):
        for keys in product(self.objects, repeat=len(variables)):
            yield scope | dict(zip(variables, keys, strict=True))

    def holds(self, formula, scope):
        head, *rest = formula
        if head in ("and", "or"):
            return (all if head == "and" else any)(self.holds(part, scope) for part in rest)
        if head == "not":
            return not self.holds(rest[0], scope)
        if head == "imply":
            return not self.holds(rest[0], scope) or self.holds(rest[1], scope)
        if head in ("forall", "exists"):
            truths = (self.holds(rest[1], inner) for inner in self.scopes(rest[0], scope))
            return (all if head == "forall" else any)(truths)
        return self.is_true(self.ground(formula, scope))

    def context(self, stream):
        return {atom for atom in self.state if atom[0] in stream[":fluents"]}

    def is_true(self, atom):
        if atom[0] == "=":
            return atom[1] == atom[2]
        if atom in self.state or any(a == atom and c == self.context(s) for a, s, c in self.confined):
            return True
        for section in (*self.sections, *self.streams):
            if section[0] in (":derived", ":predicate") and section[1][0] == atom[0]:
                scope = dict(zip(section[1][1:], atom[1:], strict=True))
                if self.holds(section[2], scope) and (
                    section[0] == ":derived" or self.call(atom[0], atom[1:])
                ):
                    return True
            elif section[0] == ":stream" and not (test := fields(section)).get(":outputs"):
                for own in (own for own in conjuncts(test[":certified"]) if own[0] == atom[0]):
                    if self.passes(section[1], test, dict(zip(own[1:], atom[1:], strict=True))):
                        return True
        return False

    def passes(self, name, test, scope):
        if not self.holds(test.get(":domain") or ("and",), scope):
            return False
        keywords = {}
        if test.get(":fluents"):
            keywords["fluents"] = [(a[0], *map(self.values.get, a[1:])) for a in self.context(test)]
        return any(self.call(name, map(scope.get, test[":inputs"]), **keywords))

    def call(self, name, keys, **keywords):
        return self.functions[name](*map(self.values.get, keys), **keywords)

    def changes(self, effect, scope):
        head, *rest = effect
        if head == "and":
            for part in rest:
                yield from self.changes(part, scope)
        elif head == "forall":
            for inner in self.scopes(rest[0], scope):
                yield from self.changes(rest[1], inner)
        elif head == "when":
            yield from self.changes(rest[1], scope) if self.holds(rest[0], scope) else ()
        elif head == "increase" and isinstance(rest[1], str):
            self.cost += float(rest[1])
        elif head == "increase":
            function = self.ground(rest[1], scope)
            self.cost += (
                self.numbers[function] if function in self.numbers else self.call(*function[:1], function[1:])
            )
        else:
            yield self.ground(rest[0] if head == "not" else effect, scope), head != "not"


class Batches:
    """An iterator that can carry an attribute."""

    def __init__(self, batches):
        self.batches = batches

    def __iter__(self):
        return self

    def __next__(self):
        return next(self.batches)


def steps_of(result):
    """A result's plan, as action names with the values of their arguments."""
    calls = (text[1:-1].split() for text in result.plan)
    return [(name, [result.objects.get(word, word) for word in words]) for name, *words in calls]
