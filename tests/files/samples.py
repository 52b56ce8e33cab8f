"""One small network in every format: Århus - Bonn at 40, Bonn - Cádiz at 100."""

from collections.abc import Callable, Hashable
from pathlib import Path

from abp_gym.model.network import Network

Save = Callable[..., Path]

GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="k0" for="node" attr.name="label"/><key id="k1" for="edge" attr.name="LinkSpeedRaw"/>
<key id="k2" for="node" attr.name="Longitude"/><key id="k3" for="node" attr.name="Latitude"/>
<graph edgedefault="undirected">
<node id="0"><data key="k0">Århus</data><data key="k2">10</data><data key="k3">56</data></node>
<node id="1"><data key="k0">Bonn</data></node>
<node id="2"><data key="k0">Cádiz</data></node>
<edge source="0" target="1"><data key="k1">4e8</data></edge>
<edge source="1" target="2"><data key="k1">1e9</data></edge>
</graph></graphml>
"""
GML = """# A comment
graph [
  node [ id 0 label "Århus" Longitude 10 Latitude 56 ]
  node [ id 1 label "Bonn" ]
  node [ id 2 label "C&#225;diz" ]
  edge [ source 0 target 1 LinkSpeedRaw 400000000.0 ]
  edge [ source 1 target 2 LinkSpeedRaw 1.0E9 ]
]
"""
JSON = """{"directed": false, "graph": {"demands": {"0": {"2": 5}}},
"nodes": [{"id": 0, "name": "Århus", "pos": [10, 56]}, {"id": 1, "name": "Bonn"}, {"id": 2, "name": "Cádiz"}],
"links": [{"source": 0, "target": 1, "capacity": 40}, {"source": 1, "target": 2, "capacity": 100}]}
"""
SNDLIB_NATIVE = """?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
)
NODES (
  Århus (10 56)
  Bonn
  Cádiz  # no coordinates
)
LINKS (
  one ( Århus Bonn ) 80.00 0 0 0 ( 10 1 )
  two ( Bonn Cádiz ) 200.00 0 0 0 ( )
)
DEMANDS (
  far ( Århus Cádiz ) 1 10.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  far (
    only ( one two )
  )
)
"""
SNDLIB_XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes>
<node id="Århus"><coordinates><x>10</x><y>56</y></coordinates></node><node id="Bonn"/><node id="Cádiz"/>
</nodes><links>
<link id="one"><source>Århus</source><target>Bonn</target>
<preInstalledModule><capacity>80.00</capacity></preInstalledModule>
<additionalModules><addModule><capacity>10</capacity></addModule></additionalModules></link>
<link id="two"><source>Bonn</source><target>Cádiz</target>
<preInstalledModule><capacity>200.00</capacity></preInstalledModule></link>
</links></networkStructure><demands>
<demand id="far"><source>Århus</source><target>Cádiz</target><demandValue>10.00</demandValue></demand>
</demands></network>
"""
EDGE_LIST = "source,target,capacity\nÅrhus,Bonn,40\nBonn,Cádiz,100\n"
REPETITA = """NODES 3
label x y
{} 0 0
{} 1 0
{} 2 0

EDGES 2
label src dest weight bw delay
edge_0 0 1 10 40 3
edge_1 1 2 10 70 3
"""
YED = """<graphml xmlns:y="http://www.yworks.com/xml/graphml">
<key for="node" id="d6" yfiles.type="nodegraphics"/><key for="edge" id="d9" yfiles.type="edgegraphics"/>
<graph edgedefault="directed">
<node id="n0"><data key="d6"><y:ShapeNode><y:Geometry x="10" y="20"/>
<y:NodeLabel>Oslo<y:LabelModel/></y:NodeLabel><y:NodeLabel>core</y:NodeLabel></y:ShapeNode></data></node>
<node id="n1"><data key="d6"><y:GenericNode><y:Geometry x="30" y="40"/>
<y:NodeLabel>Rome</y:NodeLabel></y:GenericNode></data></node>
<edge source="n0" target="n1"><data key="d9"><y:PolyLineEdge><y:Arrows source="none" target="none"/>
<y:EdgeLabel>10G</y:EdgeLabel></y:PolyLineEdge></data></edge>
</graph></graphml>
"""

FILES = {
    "net.graphml": GRAPHML,
    "net.gml": GML,
    "net.json": JSON,
    "net.txt": SNDLIB_NATIVE,
    "net.xml": SNDLIB_XML,
    "net.csv": EDGE_LIST,
}
CAPACITIES = {("Århus", "Bonn"): 40, ("Bonn", "Århus"): 40, ("Bonn", "Cádiz"): 100, ("Cádiz", "Bonn"): 100}


def capacities(network: Network) -> dict[tuple[Hashable, Hashable], float]:
    ends = [(network.nodes[i], network.nodes[j]) for i, j in network.links]
    return dict(zip(ends, network.capacity.tolist(), strict=True))
