import pytest

from random_problems import random_text
from samples import CUPS_DOMAIN, CUPS_PROBLEM, corpus, load_entry
from tampura.language.printer import Printer
from tampura.language.reader import read_text

STREAMS = """(define (domain d) (:types a b - c a - e) (:constants k - a) (:predicates (p ?x ?y - b) (q ?x))
  (:functions (f ?x)) (:action go :parameters (?x) :effect (and (increase (total-cost) (f ?x)) (q ?x))))
(define (stream s) (:rule :inputs (?x ?y) :domain (p ?x ?y) :certified (r ?x))
  (:function (f ?x) (r ?x)) (:predicate (far ?x) (r ?x)) (:stream s :outputs (?x ?y) :certified (p ?x ?y)))
(define (problem p) (:domain d) (:init (= (f k) 2.5)) (:goal (q k)) (:metric minimize (total-cost)))"""


def reread(problem):
    printer = Printer(problem)
    return read_text(printer.domain() + printer.problem())


@pytest.mark.parametrize("text", [CUPS_DOMAIN + CUPS_PROBLEM, STREAMS, *map(random_text, range(60))], ids=len)
def test_print_then_read_is_the_identity(text):
    assert reread(problem := read_text(text)) == problem


@pytest.mark.parametrize("entry", corpus())
def test_print_then_read_is_the_identity_on_public_files(entry):
    assert reread(problem := load_entry(entry)) == problem
