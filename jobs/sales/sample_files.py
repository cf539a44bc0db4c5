"""Made-up sales and customers, as two different people might save them. The same day always gives the same lines."""

import random
from collections.abc import Iterator
from datetime import date, timedelta

CUSTOMERS = 40
DAYS = 7
PLACES = [("Austin", "TX"), ("Dallas", "TX"), ("Portland", "OR"), ("Portland", "ME"), ("San José", "CA")]
PRODUCTS = [
    ("Desk", "Furniture", 124_950),
    ("Chair, oak", "Furniture", 18_900),
    ('Monitor 27""', "Electronics", 31_000),
    ("Keyboard", "electronics", 4_999),
    ("Notebook", "Stationery", 325),
]


def customers(day: date) -> Iterator[str]:
    yield "Customer ID,Customer Name,Email,City,State,Registration Date"
    for number in range(1, CUSTOMERS + 1):
        city, state = PLACES[number % len(PLACES)]
        since = day - timedelta(DAYS + 15 * number)
        yield f"C{number:03}, Customer {number} ,c{number}@example.com,{city},{state.lower()},{since:%b %d %Y}"


def sales(day: date) -> Iterator[str]:
    """The last week, so that the files of two days overlap. A few sales are faulty or have no customer."""
    yield f"Sales export;{day}"
    yield ""
    yield "transaction_id;customer_id;product_name;category;quantity;price;transaction_date"
    for sold in (day - timedelta(ago) for ago in range(DAYS)):
        chance = random.Random(sold.toordinal())
        for number in range(1, chance.randint(30, 50)):
            product, category, cents = chance.choice(PRODUCTS)
            price = f"{cents // 100:,}".replace(",", ".") + f",{cents % 100:02} €"
            quantity = chance.choices(["1", "2", "3", "0", "two"], [60, 25, 12, 2, 1])[0]
            buyer = chance.randint(1, CUSTOMERS + 1)
            yield f'T{sold:%m%d}{number:02};C{buyer:03};"{product}";{category};{quantity};{price};{sold:%d.%m.%Y}'
