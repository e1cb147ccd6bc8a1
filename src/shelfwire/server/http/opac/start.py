"""Serves the pages where a search starts: the home page and the advanced search."""

from shelfwire.catalog import labels, languages, media
from shelfwire.catalog.query import DEEPEST_NESTING, Limit
from shelfwire.server.http.exchange import Parameters, Refusal, Reply
from shelfwire.server.http.opac import form, limits
from shelfwire.server.http.opac.page import Page

_NEW_TITLES = 6
_ADVANCED_ROWS = 3
_CHILDRENS_TOPICS = (
    "Animals",
    "Adventure",
    "Fairy tales",
    "Friendship",
    "Families",
    "Pirates",
    "School",
    "Science",
    "Space",
    "Sports",
)


def _childrens_buttons(page: Page) -> list[tuple[str, str]]:
    """Return the label and address of each topic on which this library has something for children."""
    catalog, found = page.site.catalog, []
    for topic in ("", *_CHILDRENS_TOPICS) if "audience" in catalog.fields.limiters else ():
        asked = {"query": topic, "fi:audience": labels.CHILDREN}
        if catalog.search(form.tree(Parameters(asked.items()), catalog.fields), page.scope).page(0, 0).total:
            found.append((topic or "All for children", page.link("results", **asked)))
    return found


def home(page: Page) -> Reply:
    catalog = page.site.catalog
    everything = catalog.search(Limit("sort", ("create_date.descending",)), page.scope)
    newest = everything.page(0, _NEW_TITLES)
    buttons = _childrens_buttons(page) if page.is_for_children else []
    return page.show("home.html", total=newest.total, newest=catalog.entries(newest.ids), buttons=buttons)


def home_or_404(page: Page) -> Reply:
    if page.request.rest:
        raise Refusal(404, "This catalogue has no such page.")
    return home(page)


def sorts(page: Page) -> list[tuple[str, str]]:
    """Return the value and label of each order, with the one in force even if it has another name."""
    found = {"": "Relevance"}
    for name, field in page.site.catalog.fields.sorts.items():
        up, down = (", oldest first", ", newest first") if field.is_number else (", A to Z", ", Z to A")
        if field.normalise == "callnumber":
            found[name] = field.label
        else:
            found |= {name: field.label + up, f"{name}.descending": field.label + down}
    found["create_date.descending"] = "Recently added"
    chosen = page.parameters.get("sort")[:100]
    found.setdefault(chosen, chosen.replace("_", " ").replace(".", ", ").capitalize())
    return list(found.items())


def advanced(page: Page) -> Reply:
    catalog, given = page.site.catalog, form.search_in(page.parameters)
    field = catalog.fields.limiters.get("item_lang")
    known = catalog.snapshot().searcher.terms_with_prefix(field.column, "", limit=100) if field else []
    by_name = sorted(((code, languages.name(code)) for code, _ in known), key=lambda pair: pair[1].casefold())
    menus = {
        "item_type": ("Kind of item", labels.ITEM_TYPES),
        "search_format": ("Format", media.FORMATS),
        "item_lang": ("Language", dict(by_name)),
        "audience": ("Audience", labels.AUDIENCES),
    }
    asked = {name: ",".join(values) for name, values in form.limits(given).items()}
    chosen = {name: value for name, value in asked.items() if name in menus and value in menus[name][1]}
    # A limit that none of the form's fields can hold gets a box of its own.
    others = given.without(*(form.LIMIT_PREFIX + name for name in chosen), *form.YEAR_PARAMETERS, "modifier")
    blank = [form.Row(type=name) for name in ("keyword", "title", "author")]
    return page.show(
        "advanced.html",
        rows=[*page.rows[:DEEPEST_NESTING], *blank[len(page.rows) : _ADVANCED_ROWS]],
        menus=menus,
        chosen=chosen,
        others=limits.applied(others, catalog.fields, page.scope.root),
        sorts=sorts(page),
    )
