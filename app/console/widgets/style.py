"""The console's colours. Widgets name their look in the property `role`."""

# Those of the reports, which people with colour blindness can tell apart.
BLUE, ORANGE, GREEN, YELLOW = "#0072B2", "#D55E00", "#007A58", "#F0E442"
INK, GREY, RED = "#1F2937", "#5B6472", "#C01818"
SITE_COLOURS = (BLUE, ORANGE)

STYLE_SHEET = f"""
QWidget {{ color: {INK}; font-size: 13px; }}
QWidget:disabled {{ color: #7C8490; }}
QWidget#console, QTabWidget::pane {{ background: #F1F3F6; border: none; }}
QTabBar::tab {{ padding: 7px 22px; font-size: 14px; border-bottom: 3px solid #D5D9E0; }}
QTabBar::tab:selected {{ color: {BLUE}; border-bottom-color: {BLUE}; }}
QGroupBox {{
    background: white; border: 1px solid #D5D9E0; border-radius: 6px;
    padding-top: 22px; font-weight: bold;
}}
QGroupBox::title {{ subcontrol-origin: padding; left: 8px; top: 6px; }}
QTableWidget {{ background: white; border: none; }}
QTableWidget::item {{ padding-right: 9px; }}
QListWidget::item {{ padding: 5px 2px; }}
QHeaderView::section {{
    background: white; color: {GREY}; border: none; border-bottom: 1px solid #D5D9E0;
    padding: 2px 4px;
}}
QProgressBar {{ background: #E5E8ED; border: none; border-radius: 4px; text-align: center; }}
QProgressBar::chunk {{ background: #8CC4E6; border-radius: 4px; }}
QPushButton {{
    background: white; border: 1px solid #AEB5C0; border-radius: 4px; padding: 5px 10px;
}}
QPushButton:pressed {{ background: #D5D9E0; }}
QPushButton[role=main] {{ background: {BLUE}; border-color: {BLUE}; color: white; }}
QPushButton[role=arm] {{
    background: #FFD666; border-color: #B98900; font-size: 16px; font-weight: bold;
    padding: 11px 22px;
}}
QPushButton[role]:disabled {{ background: #EDEFF3; border-color: #D5D9E0; color: #9AA1AC; }}
QPushButton[role=stop] {{
    background: {RED}; border-color: {RED}; color: white; font-size: 20px; font-weight: bold;
    padding: 9px 34px;
}}
QLabel[role=hint] {{ color: {GREY}; }}
QLabel[role=large] {{ font-size: 18px; font-weight: bold; }}
QLabel[role=strong] {{ font-size: 14px; font-weight: bold; }}
QLabel[role=plain], QLabel[role=good], QLabel[role=problem], QLabel[role=danger] {{
    border-radius: 4px; padding: 6px 10px;
}}
QLabel[role=plain] {{ background: #E1E6EE; }}
QLabel[role=good] {{ background: #D6F0E5; }}
QLabel[role=problem] {{ background: #FFE7B3; }}
QLabel[role=danger] {{ background: {RED}; color: white; font-weight: bold; }}
"""
