from random import Random

import pytest

from cachelab.topos.network import Link, Network
from cachelab.topos.readers.files import read_network
from cachelab.topos.support.errors import InputError

CLEAN = "source,target,cost,delay_ms\nZürich,Bern,1.5,2\nBern,Basel,1200,0.25\n"
EXPECTED = Network(
    ["Zürich", "Bern", "Basel"], [Link(0, 1, 1.5, 1.5, 2), Link(1, 2, 1200, 1200, 0.25)]
)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("ü", "u\u0308"),
        CLEAN.replace("source,target,cost,delay_ms", "From,TO,km,Delay (ms)"),
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace("\nBern", "\n\n,,,\n# a note\nBern"),
        "Our network\n\n" + CLEAN,
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS.replace("1200", "1.200"),
    ],
)
def test_files_as_people_save_them_give_the_same_network(write, content):
    assert read_network(write("net.csv", content)) == EXPECTED


@pytest.mark.parametrize(
    "content", ["source,target,cost,reverse_cost\na,b,5,0\n", "source,target,cost\na,b,5\nb,a,0\n"]
)
def test_cost_may_differ_by_direction(write, content, caplog):
    assert read_network(write("net.csv", content)).links == [Link(0, 1, 5, 0)]
    assert not caplog.messages


def test_an_untidy_network_is_mended_with_one_warning_for_each_kind(write, caplog):
    rows = "a,b,5\na,b,3\na,b,9\nb,b,1\nb,c,\nx,y,1\n"
    network = read_network(write("net.csv", "source,target,cost\n" + rows))
    assert network == Network(list("abc"), [Link(0, 1, 3, 3), Link(1, 2, 5, 5)])
    kinds = ["to itself", "3 of 5 nodes", "median", "2 parallel"]
    assert [kind in text for kind, text in zip(kinds, caplog.messages, strict=True)] == [True] * 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: there are no links"),
        ("a,b,1\n", "Start a CSV file with the line source,target"),
        ("source,target\n", "no links"),
        ("source,target\na,b\nc,\n", "line 3: target is empty"),
        ("source,target,cost\na,b,-1\n", "line 2: cost is '-1'"),
        ("source,target,cost\na,b,inf\n", "line 2: cost is 'inf'"),
        ("source,target,cost\na,b,1e999\n", "line 2: cost is '1e999'"),
        ("source,target,cost\na,b,1,5\n", "line 2: 4 cells under 3 headings"),
        ("source;target;cost\na;b;1,310\n", "line 2: .* Write 1310 or 1.3100"),
        ("source,target,cost,km\na,b,1,1\n", "line 1: 'cost' and 'km'"),
        ("source,target,bandwidth_mbps\na,b,0\n", "line 2: bandwidth_mbps is 0"),
        ('source,target\na,"b\nb,c\n', "line 2: .*Close the quote"),
        (b"\x1f\x8b\x08\x00\x81\x8d", "not text"),
    ],
)
def test_bad_files_name_the_place(write, content, message):
    with pytest.raises(InputError, match=f"net.csv.*{message}"):
        read_network(write("net.csv", content))


def test_damaged_files_load_or_give_a_message(write):
    random, outcomes = Random(1), set()
    for _ in range(400):
        data = bytearray(CLEAN.encode())
        for _ in range(random.randint(1, 4)):
            data[random.randrange(len(data))] = random.choice(b'\0\n\r",;.-e9 \xff')
        try:
            outcomes.add(type(read_network(write("net.csv", bytes(data)))))
        except InputError:
            outcomes.add(InputError)
    assert outcomes == {Network, InputError}


def test_names_that_differ_in_case_alone_get_a_warning(write, caplog):
    assert len(read_network(write("net.csv", "source,target\nBern,x\nx,BERN\n")).names) == 3
    assert "'BERN' and 'Bern' differ only in letter case" in caplog.text
