"""From mortality to money: premiums, loss ratios, the market game and impaired lives."""

from qxflow.pricing.impaired import Impaired, price_impaired
from qxflow.pricing.market import Game, play, play_games, profile_columns
from qxflow.pricing.premiums import discount_factors, loss_ratio, premiums
from qxflow.pricing.quotes import Quotes, price
from qxflow.study import Terms

__all__ = [
    "Game",
    "Impaired",
    "Quotes",
    "Terms",
    "discount_factors",
    "loss_ratio",
    "play",
    "play_games",
    "premiums",
    "price",
    "price_impaired",
]
