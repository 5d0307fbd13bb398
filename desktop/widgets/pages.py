"""Makes every page but the first. Importing it brings in all that they need."""

from typing import TYPE_CHECKING

from desktop.widgets.app_dialogs import AppDialogs
from desktop.widgets.building import Steps, polishing
from desktop.widgets.calibration.desk import CalibrationDesk
from desktop.widgets.guided.page import GuidedPage
from desktop.widgets.live.live_page import LivePage
from desktop.widgets.live.streaming import Streaming
from desktop.widgets.power.power_page import PowerPage
from desktop.widgets.review.filed_review import FiledReview
from desktop.widgets.review.review_page import ReviewPage
from desktop.widgets.routes import Routes
from desktop.widgets.stored.flash_work import FlashWork
from desktop.widgets.stored.logging_page import LoggingPage

if TYPE_CHECKING:
    from desktop.widgets.main_window import MainWindow


def add_pages(window: "MainWindow") -> Steps:
    yield "numpy.ma"  # or `np.unique` imports it, at a worse moment
    connection, preferences = window.connection, window.preferences
    tasks, notices, filing = window.tasks, window.notices, window.filing
    window.dialogs = AppDialogs(window, connection, preferences, tasks, notices)
    window.flash = flash = FlashWork(connection, preferences, tasks, notices, filing)
    window.calibration = CalibrationDesk(window, connection, tasks, notices)
    window.live = live = LivePage(connection, preferences, tasks, notices)
    window.streaming = Streaming(window, connection, tasks, notices, live.add_marker)
    window.review = ReviewPage(preferences, tasks, notices)
    window.guided = GuidedPage(
        connection, window.controls, flash, filing, lambda: live.gait.reading
    )
    window.logging = LoggingPage(connection, flash, tasks, live.find_insoles)
    window.power = PowerPage(connection)
    pages: dict[str, GuidedPage | LivePage | ReviewPage | LoggingPage | PowerPage] = {
        "Tests": window.guided,
        "Live": live,
        "Review": window.review,
        "Logging": window.logging,
        "Power": window.power,
    }
    for page in pages.values():
        # While it is empty: every widget in it is styled anew whenever it changes its parent.
        page.setParent(window.pages)
        page.hide()
    for page in pages.values():
        yield None
        yield from page.build()
    window.filed_review = FiledReview(window.review, tasks)
    window.routes = Routes(window)
    for page in pages.values():
        yield from polishing(page)
    for name, page in pages.items():
        window.header.replace_page(name, page)
        yield None
