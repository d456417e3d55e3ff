from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from banking.formats.price_file import read_prices
from paysecure.core.errors import InvalidInput
from paysecure.core.money import Currency

TODAY = date(2027, 3, 5)


def read(content):
    content = content if isinstance(content, bytes) else content.encode()
    return [each[1:] for each in read_prices(content, Currency("USD", 2), TODAY, {"AB": None, "A": None})]


@pytest.mark.parametrize(
    "content",
    [
        "symbol,price\nAB,1234.5",
        '\ufeffSymbol,Name,PRICE\r\n ab ,"A, B","1,234.50"\r\n,,\r\n',
        "Closing prices\n\nprice;symbol;date\n1.234,50;AB;2027-03-05 00:00:00\n",
        "sep=;\nsymbol;price\rAB;USD 1 234,5000",
        "symbol\tprice\nAB\t1234.50".encode("utf-16"),
        "symbol\tprice\nAB\t1234.50".encode("utf-16-be"),
        "symbol,price,name\nAB,1234.50,Café".encode("cp1252"),
    ],
)
def test_each_usual_way_of_saving_gives_the_same(content):
    assert read(content) == [("AB", 1_234_50, TODAY)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("symbol;price\nAB;1,234", "could be 1234 or a fraction"),
        ("symbol,price\nAB,1,50", "more cells than the headings"),
        ("symbol,price\nAB,1.0001", "USD has 2 decimals"),
        ("symbol,price\nAB,-1", "not an amount"),
        ("symbol,price\nAB,1.29E+03", "exponent"),
        ("symbol,price\nAB,0", "above zero"),
        ("symbol,price\nAB," + "9" * 30, "too large"),
        ("symbol,price,date\nAB,1,03/04/2027", "not a date like"),
        ("symbol,price,date\nAB,1,2027-03-06", "in the future"),
        ('symbol,price\nAB,"1', "quotation mark"),
        ("symbol,price,price\nAB,1,2", "Two columns"),
        ("symbol,price\n", "this has 0"),
        ("symbol,price\n" + "A,1\n" * 1001, "this has 1001"),
        (b"PK\x03\x04", "workbook"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_could_be_misread_is_refused_with_its_cause(content, words):
    with pytest.raises(InvalidInput, match=words):
        read(content)


@given(
    st.binary(max_size=40)
    | st.text('AB019,.;"\n\r\0 -', max_size=30).map(lambda rest: f"symbol,price\n{rest}".encode())
)
def test_anything_else_is_read_or_refused(content):
    try:
        prices = read(content)
    except InvalidInput as refusal:
        prices = [(refusal.field, len(refusal.message), TODAY)]
    assert all(figure > 0 for _symbol, figure, _day in prices)
