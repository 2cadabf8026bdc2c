from samples import CUPS_DOMAIN, CUPS_PROBLEM, text_of


def test_every_mistake_is_shown_in_one_pass(command, write):
    write(
        "domain.pddl",
        CUPS_DOMAIN.replace("(maybe (glass ?c))", "(maybe (glas ?c))").replace(":uconds", ":conds"),
    )
    write("problem.pddl", CUPS_PROBLEM.replace("(shelved red)", "(shelved red blue)"))
    done = command("check", "problem.pddl")
    assert (done.returncode, done.stdout) == (2, "3 errors, 0 warnings.\n")
    assert done.stderr.splitlines()[:4] == [
        "domain.pddl:23:23: error: undeclared predicate 'glas'",
        "        :ueffects (maybe (glas ?c)))",
        "                          ^",
        "    Did you mean 'glass'?",
    ]


def test_dead_actions_and_goals_are_warnings(command, write):
    domain = """(:types tool) (:predicates (key) (open) (done) (stuck))
      (:action unlock :precondition (key) :effect (open))
      (:action jam :effect (stuck))
      (:action leave :precondition (not (stuck)) :effect (done))
      (:action use :parameters (?t - tool) :effect (done))"""
    done = command("check", write("p.pddl", text_of(domain, "(stuck)")), "--json")
    assert done.returncode == 0
    assert [(m["line"], m["message"], m["suggestion"]) for m in done.document["mistakes"]] == [
        (2, "'unlock' can never apply", "It needs (key), but no 'key' atom is ever true."),
        (4, "'leave' can never apply", "(leave) needs (not (stuck)), which never holds."),
        (5, "'use' can never apply", "There is no object of type tool for ?t."),
        (
            6,
            "nothing achieves the goal (done): (leave) needs (not (stuck)), which never holds",
            "Check :init, and the effects of the actions that should achieve it.",
        ),
    ]


def test_a_clean_problem_and_a_domain_alone_pass(command, write):
    assert command("check", "cups", "--json").document["mistakes"] == []
    assert command("check", write("domain.pddl", CUPS_DOMAIN), "--json").document["mistakes"] == []
