"""A loan's arithmetic."""

from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

import numpy_financial
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from banking.rules.loans import LoanTerms, level_instalment, principal_in, schedule, to_settle

TERMS = st.builds(LoanTerms, st.integers(1, 10**9), st.integers(1, 480), st.integers(0, 10_000))


@pytest.mark.parametrize(
    ("terms", "level", "last"),
    [(LoanTerms(130_00, 12, 2000), 12_04, 12_07), (LoanTerms(10_000_00, 36, 600), 304_22, 304_18)],
)
def test_the_last_instalment_settles_the_remainder(terms, level, last):
    assert [row.total_minor for row in schedule(terms)] == [level] * (terms.months - 1) + [last]


@settings(max_examples=200)
@given(TERMS)
def test_every_schedule_repays_exactly_its_principal(terms):
    rows, left = schedule(terms), terms.amount_minor
    assert sum(row.principal_minor for row in rows) == terms.amount_minor
    assert [row.number for row in rows] == list(range(1, len(rows) + 1))
    assert len(rows) <= terms.months
    assert {row.total_minor for row in rows[:-1]} <= {level_instalment(terms)}
    for row in rows:
        assert row.interest_minor == (Decimal(left) * terms.rate / 120_000).quantize(Decimal(1), ROUND_HALF_UP)
        assert 0 <= row.principal_minor <= left
        assert row.left_minor == (left := left - row.principal_minor)


@settings(max_examples=300)
@given(TERMS)
def test_instalments_match_numpy_financial_to_the_cent(terms):
    theirs = -numpy_financial.pmt(terms.rate / 120_000, terms.months, terms.amount_minor)
    # A float cannot say which side of half a cent it is on, so there either neighbour will do.
    assert abs(level_instalment(terms) - theirs) <= 0.5 + theirs * 1e-11


@given(st.integers(2, 10**9), st.integers(0, 10_000), st.fractions(0, 1, max_denominator=31), st.fractions(0, 1))
def test_only_the_whole_sum_ends_a_loan_early(outstanding, rate, gone, part):
    whole = to_settle(outstanding, rate, gone)
    paid = max(1, int(whole * part))
    principal = principal_in(paid, outstanding, rate, gone)
    assert 0 <= principal <= paid
    assert (principal == outstanding) == (paid == whole)
    assert abs(paid - principal - principal * Fraction(rate, 120_000) * gone) <= 2
