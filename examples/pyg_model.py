"""A router made of PyTorch Geometric's layers, which needs `pip install torch_geometric`.

In this folder, run `abp-gym train --policy pyg_model:Net`.
"""

import torch
from torch import nn
from torch_geometric.nn import GINEConv

WIDTH = 16


def two_layers(inputs, outputs):
    return nn.Sequential(nn.Linear(inputs, 2 * WIDTH), nn.ReLU(), nn.Linear(2 * WIDTH, outputs))


class Net(nn.Module):
    rounds = 3  # one for each convolution, and one to read the far end of an edge

    def __init__(self, node_features, edge_features):
        super().__init__()
        self.queues, self.edges = nn.Linear(node_features, WIDTH), nn.Linear(edge_features, WIDTH)
        # A queue hears first from the queues ahead of it, and then from those behind it.
        flows = ("target_to_source", "source_to_target")
        self.convolutions = nn.ModuleList(GINEConv(two_layers(WIDTH, WIDTH), flow=flow) for flow in flows)
        self.head = two_layers(3 * WIDTH, 1)

    def forward(self, x, edge_index, edge_attr):
        queues, edges = self.queues(x), self.edges(edge_attr)
        for convolution in self.convolutions:
            queues = queues + convolution(queues, edge_index, edges)
        ends = [queues.index_select(0, end) for end in edge_index]
        return self.head(torch.cat([*ends, edges], dim=1)).squeeze(1)
