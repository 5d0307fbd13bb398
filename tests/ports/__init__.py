"""Checks of the Windows and macOS builds from Linux, too slow for every run. Name them to run them:

python tools/dev.py test tests/ports/check_libraries.py tests/ports/check_in_wine.py
"""
