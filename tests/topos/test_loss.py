import pytest

from cachelab.topos.readers.gml import gml_text
from cachelab.topos.sources import load_network
from cachelab.topos.support.errors import InputError

FILES = {
    "edge list": "source,target,loss_percent\na,b,LOSS\nb,a,LOSS\nb,c,\n",
    "Mini-NDN": "[nodes]\na: _\nb: _\nc: _\n[links]\na:b delay=1ms loss=LOSS\nb:c delay=1ms\n",
    "attributes": "a b {'loss_percent': LOSS}\nb c {}\n",
}


@pytest.mark.parametrize("kind", FILES)
def test_loss_is_read_and_survives_gml(kind, write, tmp_path):
    write("network", FILES[kind].replace("LOSS", "2.5"))
    network = load_network("network", tmp_path)
    assert [link.loss_percent for link in network.links] == [2.5, 0]
    write("copy", gml_text(network))
    assert load_network("copy", tmp_path).links == network.links


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("loss", ["101", "-1"])
def test_a_loss_that_is_no_percentage_is_refused(kind, loss, write, tmp_path):
    write("network", FILES[kind].replace("LOSS", loss))
    with pytest.raises(InputError, match=r"line \d.*loss"):
        load_network("network", tmp_path)
