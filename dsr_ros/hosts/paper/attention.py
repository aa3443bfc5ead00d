"""Transformer layers for short sequences. Tokens are (B, L, width)."""

import torch
from torch import Tensor, nn

HEADS = 2
_ALL = slice(None)


class Attention(nn.Module):
    """Multi-head attention of tokens to a memory."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.query = nn.Linear(width, width)
        self.key_value = nn.Linear(width, 2 * width)
        self.out = nn.Linear(width, width)

    def forward(self, tokens: Tensor, memory: Tensor, allowed: Tensor | None = None) -> Tensor:
        """Attend. `allowed` broadcasts to (B, HEADS, tokens, memory), and says who may attend to what."""
        query = self.query(tokens).unflatten(2, (HEADS, -1)).transpose(1, 2)
        key, value = self.key_value(memory).unflatten(2, (2, HEADS, -1)).permute(2, 0, 3, 1, 4)
        return self.out(self.mix(query, key, value, allowed).transpose(1, 2).flatten(2))

    def mix(self, query: Tensor, key: Tensor, value: Tensor, allowed: Tensor | None) -> Tensor:
        """Blend the values for each query. All are (B, HEADS, L, width / HEADS)."""
        return nn.functional.scaled_dot_product_attention(query, key, value, allowed)


class Block(nn.Module):
    """Attention and a feed-forward layer, each normalised first and added to its input."""

    def __init__(self, width: int, attention: Attention | None = None) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.attention = attention or Attention(width)
        self.feed = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.ReLU(inplace=True), nn.Linear(2 * width, width)
        )

    def forward(
        self, tokens: Tensor, memory: Tensor | None = None, allowed: Tensor | None = None, wanted: slice = _ALL
    ) -> Tensor:
        """Return the new values of the `wanted` tokens. With no memory, the tokens attend to each other."""
        normed = self.norm(tokens)
        tokens = tokens[:, wanted] + self.attention(normed[:, wanted], normed if memory is None else memory, allowed)
        return tokens + self.feed(tokens)


def causal_mask(count: int) -> Tensor:
    """Return the mask by which each of `count` tokens may attend to itself and to earlier ones."""
    return torch.ones(count, count, dtype=torch.bool).tril()
