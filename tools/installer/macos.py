"""The macOS disk image, and what the application's bundle says about itself.

SOLESCOPE_SIGN_IDENTITY names a "Developer ID Application" certificate in the keychain, and
SOLESCOPE_NOTARY_PROFILE what `xcrun notarytool store-credentials` has stored, in the keychain
SOLESCOPE_NOTARY_KEYCHAIN if not in the usual one. Without the first, the signature is ad hoc.
"""

import json
import os
import platform
import plistlib
import time
from pathlib import Path

from tools.installer.product import NAME, VERSION, WINDOW_LAUNCHER, BuildError, Frozen, run

BUNDLE_ID = "org.solescope.Solescope"  # macOS keeps the user's permissions under it
OLDEST_MACOS = "14.0"  # that of the wheels which pip picks
ENTITLEMENTS = {
    # ctypes makes code at run time for a callback, as from the virtual insole.
    "com.apple.security.cs.allow-unsigned-executable-memory": True,
    "com.apple.security.device.bluetooth": True,
}
_IMAGE_PAUSES_S = 2, 10


def info_plist() -> dict[str, object]:
    return {
        "CFBundleName": NAME,
        "CFBundleDisplayName": NAME,
        "CFBundleIdentifier": BUNDLE_ID,
        "CFBundleExecutable": WINDOW_LAUNCHER,
        "CFBundleShortVersionString": VERSION,
        "CFBundleVersion": VERSION,
        "LSApplicationCategoryType": "public.app-category.medical",
        "LSBackgroundOnly": False,  # PyInstaller would infer it from the console launcher
        "LSMinimumSystemVersion": OLDEST_MACOS,
        "NSAppSleepDisabled": True,  # App Nap would slow a recording behind another window
        "NSHighResolutionCapable": True,
        "NSPrincipalClass": "NSApplication",
        # Without this, macOS ends the program when it first uses Bluetooth.
        "NSBluetoothAlwaysUsageDescription": f"{NAME} connects to the insoles over Bluetooth.",
        "NSLocalNetworkUsageDescription": (
            f"{NAME} uses the local network to reach your lab server and Lab Streaming Layer."
        ),
        "CFBundleDocumentTypes": [
            {
                "CFBundleTypeName": f"{NAME} session",
                "CFBundleTypeExtensions": ["h5"],
                "CFBundleTypeRole": "Viewer",
                "LSHandlerRank": "Alternate",  # most .h5 files are other programs'
            }
        ],
    }


def package(frozen: Frozen, output: Path) -> list[Path]:
    identity = os.environ.get("SOLESCOPE_SIGN_IDENTITY")
    notary_profile = os.environ.get("SOLESCOPE_NOTARY_PROFILE")
    if notary_profile and not identity:
        raise BuildError("Apple notarises only what is signed. Set SOLESCOPE_SIGN_IDENTITY too.")
    (volume := frozen.scratch / "volume").mkdir()
    run("ditto", frozen.folder, app := volume / frozen.folder.name)
    (volume / "Applications").symlink_to("/Applications")
    _sign(app, identity, frozen.scratch)
    image = output / f"{NAME}-{VERSION}-macos-{platform.machine()}.dmg"
    _make_image(volume, image)
    if identity:
        run("codesign", "--force", "--timestamp", "--sign", identity, image)
    if notary_profile:
        _notarise(image, notary_profile)
    return [image]


def _sign(app: Path, identity: str | None, scratch: Path) -> None:
    (entitlements := scratch / "entitlements.plist").write_bytes(plistlib.dumps(ENTITLEMENTS))
    # The hardened runtime loads only its own team's libraries, and an ad hoc signature has no team.
    hardened = ["--options", "runtime", "--timestamp"] if identity else []
    how = ["--force", "--deep", *hardened, "--sign", identity or "-"]
    run("codesign", *how, "--entitlements", entitlements, app)
    run("codesign", "--verify", "--deep", "--strict", app)


def _make_image(volume: Path, image: Path) -> None:
    options = ["-ov", "-volname", NAME, "-fs", "HFS+", "-format", "ULMO"]
    for pause_s in (*_IMAGE_PAUSES_S, None):
        try:
            run("hdiutil", "create", *options, "-srcfolder", volume, image)
            return
        except BuildError as error:  # the system's malware scan holds the new volume for a while
            if pause_s is None or "Resource busy" not in str(error):
                raise
            time.sleep(pause_s)


def _notarise(image: Path, profile: str) -> None:
    notary = ["--keychain-profile", profile]
    if keychain := os.environ.get("SOLESCOPE_NOTARY_KEYCHAIN"):
        notary += ["--keychain", keychain]
    waiting = "--wait", "--output-format", "json"
    answer = json.loads(run("xcrun", "notarytool", "submit", image, *notary, *waiting))
    if answer["status"] != "Accepted":  # the tool's exit status does not say
        reasons = run("xcrun", "notarytool", "log", answer["id"], *notary)
        raise BuildError(f"Apple did not notarise {image.name}:\n{reasons}")
    run("xcrun", "stapler", "staple", image)
