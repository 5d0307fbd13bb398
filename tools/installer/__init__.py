"""What turns the source tree into an installer; tools/build_installer.py runs it."""
