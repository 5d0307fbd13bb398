"""Dresses the application in a theme. A widget picks its style with the `role` property."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from desktop.widgets.icons import icon_path
from desktop.widgets.theme import DARK, LIGHT, Theme, font, look

THEME_NAMES = {"system": "Same as the system", "light": "Light", "dark": "Dark"}


def apply_theme(name: str) -> None:
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    system_is_dark = app.styleHints().colorScheme() == Qt.ColorScheme.Dark
    theme = DARK if name == "dark" or (name == "system" and system_is_dark) else LIGHT
    if not app.styleSheet():
        app.setStyle("Fusion")
        app.setFont(font(13))
    elif theme is look.theme:
        return
    look.theme = theme
    app.setPalette(_palette(theme))
    app.setStyleSheet(_stylesheet(theme))
    look.changed.emit()


def _palette(t: Theme) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(t.card), QColor(t.window))
    for colour, roles in (
        (t.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (t.card, (role.Base, role.ToolTipBase)),
        (t.sunken, (role.AlternateBase,)),
        (t.accent, (role.Highlight, role.Link, role.Accent)),
        (t.on_accent, (role.HighlightedText,)),
        (t.muted, (role.PlaceholderText,)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(t.faint))
    return palette


def _stylesheet(t: Theme) -> str:
    chevron, check = (icon_path(name).as_posix() for name in ("chevron", "check"))
    return f"""
    QDialog {{ background: {t.card}; }}
    QToolTip {{ background: {t.card}; color: {t.text}; border: 1px solid {t.faint}; padding: 4px; }}
    QSplitter::handle {{ background: transparent; }}

    QFrame[role=card] {{ background: {t.card}; border: 1px solid {t.border}; border-radius: 10px; }}
    QFrame[role=header] {{ background: {t.card}; border-bottom: 1px solid {t.border}; }}
    QFrame[role=segments] {{ background: {t.sunken}; border-radius: 7px; }}
    QFrame[role=line] {{ border: none; border-bottom: 1px solid {t.border}; }}
    QScrollArea {{ background: transparent; }}
    QScrollArea > QWidget {{ background: transparent; }}
    QFrame[role=info] {{ background: {t.accent_soft}; border-radius: 8px; }}
    QFrame[role=error] {{ background: {t.danger_soft}; border-radius: 8px; }}
    QFrame[role=tile] {{ background: {t.sunken}; border-radius: 8px; }}

    QLabel[role=giant] {{ font-size: 150px; font-weight: 600; }}
    QLabel[role=body] {{ font-size: 14px; }}
    QLabel[role=number], QLabel[role=mark_good], QLabel[role=mark_warning],
    QLabel[role=mark_danger], QLabel[role=mark_idle] {{ font-size: 12px; font-weight: 600;
        border-radius: 11px; color: {t.card}; background: {t.accent}; }}
    QLabel[role=mark_good] {{ background: {t.good}; }}
    QLabel[role=mark_warning] {{ background: {t.warning}; }}
    QLabel[role=mark_danger] {{ background: {t.danger}; }}
    QLabel[role=mark_idle] {{ background: {t.sunken}; color: {t.muted}; }}
    QLabel[role=hero] {{ font-size: 24px; font-weight: 600; }}
    QLabel[role=figure], QLabel[role=figure_left], QLabel[role=figure_right], QLabel[role=stale] {{
        font-size: 21px; font-weight: 600; }}
    QLabel[role=figure_left] {{ color: {t.foot("left")}; }}
    QLabel[role=figure_right] {{ color: {t.foot("right")}; }}
    QLabel[role=stale] {{ color: {t.faint}; }}
    QLabel[role=reason] {{ font-size: 11px; color: {t.muted}; }}
    QLabel[role=brand] {{ font-size: 17px; font-weight: 600; }}
    QLabel[role=title] {{ font-size: 14px; font-weight: 600; }}
    QLabel[role=heading] {{ font-size: 12px; font-weight: 600; }}
    QLabel[role=left] {{ font-size: 14px; font-weight: 600; color: {t.foot("left")}; }}
    QLabel[role=right] {{ font-size: 14px; font-weight: 600; color: {t.foot("right")}; }}
    QLabel[role=key_left] {{ font-size: 12px; color: {t.foot("left")}; }}
    QLabel[role=key_right] {{ font-size: 12px; color: {t.foot("right")}; }}
    QLabel[role=lead] {{ font-size: 14px; color: {t.muted}; }}
    QLabel[role=muted] {{ font-size: 12px; color: {t.muted}; }}
    QLabel[role=muted]:disabled {{ color: {t.faint}; }}
    QLabel[role=value] {{ font-size: 12px; }}
    QLabel[role=good] {{ font-size: 12px; color: {t.good}; }}
    QLabel[role=warning] {{ font-size: 12px; color: {t.warning}; }}
    QLabel[role=danger] {{ font-size: 12px; color: {t.danger}; }}
    QLabel[role=alert] {{ font-size: 12px; color: {t.danger}; background: {t.danger_soft};
        border-radius: 6px; padding: 4px 5px; }}
    QLabel[role=caution] {{ font-size: 12px; color: {t.warning}; background: {t.warning_soft};
        border-radius: 6px; padding: 7px; }}
    QLabel[role=virtual] {{ font-size: 11px; font-weight: 600; color: {t.virtual};
        background: {t.virtual_soft}; border-radius: 5px; padding: 2px 7px; }}

    QPushButton {{ background: {t.card}; color: {t.text}; border: 1px solid {t.border};
        border-radius: 7px; padding: 6px 14px; outline: none; }}
    QPushButton:hover {{ background: {t.sunken}; }}
    QPushButton::menu-indicator {{ image: none; width: 0; }}
    QPushButton[role=small] {{ font-size: 12px; padding: 4px 9px; }}
    QPushButton[role=action] {{ font-size: 12px; padding: 4px 9px; background: {t.accent};
        border-color: {t.accent}; color: {t.on_accent}; }}
    QPushButton[role=link] {{ font-size: 12px; padding: 0; background: transparent;
        border-color: transparent; border-radius: 3px; color: {t.accent}; }}
    QPushButton[role=link]:hover {{ text-decoration: underline; }}
    QPushButton[role=badge] {{ font-size: 12px; font-weight: 600; padding: 5px 10px;
        background: {t.accent_soft}; border-color: {t.accent_soft}; color: {t.accent}; }}
    QPushButton[role=flat] {{ background: transparent; border-color: transparent; padding: 5px; }}
    QPushButton[role=flat]:hover {{ border-color: {t.faint}; }}
    QPushButton[role=primary] {{ background: {t.accent}; border-color: {t.accent};
        color: {t.on_accent}; font-weight: 600; }}
    QPushButton[role=record] {{ background: {t.record}; border-color: {t.record}; color: white;
        font-size: 14px; font-weight: 600; padding: 8px 18px; min-width: 84px; }}
    QPushButton[role=primary]:hover, QPushButton[role=record]:hover {{ border-color: {t.text}; }}
    QPushButton[role=tab] {{ background: transparent; border: none; border-radius: 0;
        border-bottom: 3px solid transparent; color: {t.muted}; font-size: 14px; font-weight: 600;
        padding: 17px 11px 14px 11px; }}
    QPushButton[role=tab]:hover, QPushButton[role=tab]:focus {{ border-color: {t.faint}; }}
    QPushButton[role=tab]:checked {{ color: {t.accent}; border-color: {t.accent}; }}
    QPushButton[role=view] {{ background: transparent; border-color: transparent; font-size: 12px;
        font-weight: 600; color: {t.muted}; padding: 4px 9px; }}
    QPushButton[role=view]:hover {{ background: {t.sunken}; }}
    QPushButton[role=view]:checked {{ background: {t.accent_soft}; color: {t.accent}; }}
    QPushButton[role=destroy] {{ background: {t.record}; border-color: {t.record}; color: white;
        font-weight: 600; }}
    QPushButton[role=place] {{ background: transparent; border-color: transparent;
        text-align: left; padding: 6px 9px; }}
    QPushButton[role=place]:hover {{ background: {t.sunken}; }}
    QPushButton[role=place]:checked {{ background: {t.accent_soft}; font-weight: 600; }}
    QPushButton[role=segment], QPushButton[role=chip] {{ background: transparent; font-size: 12px;
        border-color: transparent; border-radius: 5px; color: {t.muted}; padding: 3px 8px; }}
    QPushButton[role=segment]:checked {{ background: {t.card}; border-color: {t.border};
        color: {t.text}; }}
    QPushButton[role=chip] {{ padding: 1px 6px; }}
    QPushButton[role=chip]:checked {{ color: {t.text}; }}
    QPushButton[role=chip]:hover {{ background: {t.sunken}; }}
    QPushButton[role=tag] {{ font-size: 12px; padding: 5px 10px; border-radius: 12px; }}
    QPushButton[role=choice] {{ background: transparent; border-color: transparent; }}
    QPushButton[role=choice]:hover {{ background: {t.sunken}; }}
    QPushButton[role=tag]:checked, QPushButton[role=choice]:checked {{
        background: {t.accent_soft}; border-color: {t.accent}; color: {t.accent}; }}
    QPushButton:focus, QPushButton[role=segment]:focus {{ border-color: {t.text}; }}
    QPushButton:disabled {{ color: {t.faint}; }}
    QPushButton[role=primary]:disabled, QPushButton[role=record]:disabled,
    QPushButton[role=action]:disabled {{
        background: {t.sunken}; border-color: {t.border}; color: {t.faint}; }}

    QLineEdit, QComboBox, QDoubleSpinBox {{ background: {t.card}; color: {t.text};
        border: 1px solid {t.border}; border-radius: 7px; padding: 4px 8px; font-size: 12px; }}
    QPlainTextEdit {{ background: {t.card}; border: 1px solid {t.border}; border-radius: 7px;
        padding: 3px; font-size: 12px; }}
    QPlainTextEdit:focus {{ border-color: {t.accent}; }}
    QLineEdit {{ padding: 6px 8px; }}
    QLineEdit:focus, QComboBox:focus, QDoubleSpinBox:focus {{ border-color: {t.accent}; }}
    QLineEdit:disabled, QComboBox:disabled {{ color: {t.muted}; background: {t.stripe}; }}
    QComboBox::drop-down {{ border: none; width: 22px; }}
    QComboBox::down-arrow {{ image: url("{chevron}"); width: 13px; height: 13px; }}
    QCheckBox::indicator, QTreeWidget::indicator {{ width: 15px; height: 15px;
        border: 1px solid {t.faint}; border-radius: 4px; }}
    QCheckBox::indicator:checked, QTreeWidget::indicator:checked {{
        background: {LIGHT.accent}; image: url("{check}"); }}
    QCheckBox::indicator:checked:disabled {{ background: {t.faint}; }}
    QRadioButton::indicator {{ width: 15px; height: 15px; border: 1px solid {t.faint};
        border-radius: 8px; }}
    QRadioButton::indicator:checked {{ width: 7px; height: 7px; border: 5px solid {t.accent}; }}

    QMenu {{ background: {t.card}; border: 1px solid {t.border}; padding: 5px; }}
    QMenu::item {{ padding: 6px 22px 6px 12px; border-radius: 5px; }}
    QMenu::item:selected {{ background: {t.accent_soft}; color: {t.text}; }}
    QMenu::item:disabled {{ color: {t.faint}; }}
    QMenu::separator {{ height: 1px; background: {t.border}; margin: 5px 6px; }}

    QTreeWidget, QListWidget {{ background: {t.card}; border: 1px solid {t.border};
        border-radius: 7px; outline: none; }}
    QTreeWidget::item {{ padding: 7px 4px; }}
    QTreeWidget[role=plain] {{ border: none; font-size: 12px; }}
    QTreeWidget[role=plain]::item {{ padding: 2px 0; }}
    QTreeWidget::item:selected, QListWidget::item:selected {{
        background: {t.accent_soft}; color: {t.text}; }}
    QTableView {{ background: {t.card}; border: none; outline: none; font-size: 12px;
        alternate-background-color: {t.stripe}; selection-background-color: {t.accent_soft};
        selection-color: {t.text}; }}
    QTableView QHeaderView::section {{ padding: 3px; }}
    QAbstractScrollArea::corner {{ background: transparent; border: none; }}
    QHeaderView {{ background: transparent; }}
    QHeaderView::section {{ background: transparent; color: {t.muted}; border: none;
        border-bottom: 1px solid {t.border}; padding: 6px 7px; font-size: 12px; }}
    QScrollBar:vertical {{ background: transparent; width: 12px; margin-left: 4px; }}
    QScrollBar::handle:vertical {{ background: {t.faint}; border-radius: 4px; min-height: 20px; }}
    QScrollBar:horizontal {{ background: transparent; height: 8px; }}
    QScrollBar::handle:horizontal {{ background: {t.faint}; border-radius: 4px; min-width: 20px; }}
    QScrollBar::add-line:horizontal, QScrollBar::sub-line:horizontal {{ width: 0; }}
    QScrollBar::add-page:horizontal, QScrollBar::sub-page:horizontal {{ background: transparent; }}
    QScrollBar::add-line:vertical, QScrollBar::sub-line:vertical {{ height: 0; }}
    QScrollBar::add-page:vertical, QScrollBar::sub-page:vertical {{ background: transparent; }}

    QProgressBar {{ background: {t.border}; border: none; border-radius: 3px; max-height: 6px; }}
    QFrame[role=info] QProgressBar {{ background: {t.card}; }}
    QProgressBar::chunk {{ background: {t.accent}; border-radius: 3px; }}
    QSlider {{ min-height: 24px; }}
    QSlider::groove:horizontal {{ background: {t.border}; height: 6px; border-radius: 3px; }}
    QSlider::sub-page:horizontal {{ background: {t.accent}; border-radius: 3px; }}
    QSlider::handle:horizontal {{ background: {t.card}; border: 2px solid {t.accent}; width: 12px;
        margin: -5px 0; border-radius: 8px; }}
    QSlider::sub-page:horizontal:disabled {{ background: {t.faint}; }}
    QSlider::handle:horizontal:disabled {{ border-color: {t.faint}; }}
    """
