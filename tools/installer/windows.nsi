; windows.py defines NAME, VERSION, FILE_VERSION, SUMMARY, PUBLISHER, CONSOLE, WINDOW, PAYLOAD,
; REMOVALS, SIZE_KIB, ICON, OUTPUT and TARGET.

Target ${TARGET}
SetCompressor /SOLID lzma
ManifestDPIAware true
RequestExecutionLevel user
AllowSkipFiles off

!include LogicLib.nsh
!include MUI2.nsh
!include WinVer.nsh
!include x64.nsh

!define ENTRY "Software\Microsoft\Windows\CurrentVersion\Uninstall\${NAME}"
!define CLASSES "Software\Classes"
!define SESSION "${NAME}.Session"
!define UNINSTALLER "uninstall.exe"

Name "${NAME}"
OutFile "${OUTPUT}"
BrandingText "${NAME} ${VERSION}"
; Not $LOCALAPPDATA\${NAME}: that is the folder with the patients' data.
InstallDir "$LOCALAPPDATA\Programs\${NAME}"
InstallDirRegKey HKCU "${ENTRY}" InstallLocation

VIProductVersion "${FILE_VERSION}"
VIAddVersionKey ProductName "${NAME}"
VIAddVersionKey ProductVersion "${VERSION}"
VIAddVersionKey FileVersion "${VERSION}"
VIAddVersionKey FileDescription "${NAME} installer"
VIAddVersionKey LegalCopyright "${PUBLISHER}"

!define MUI_ICON "${ICON}"
!define MUI_UNICON "${ICON}"
!define MUI_WELCOMEPAGE_TEXT "${SUMMARY}.$\n$\nThis installs ${NAME} ${VERSION} for you alone, and \
    needs no administrator. It replaces any other version. Patients, recordings, keys and settings \
    stay as they are."
!insertmacro MUI_PAGE_WELCOME
!insertmacro MUI_PAGE_INSTFILES
!define MUI_FINISHPAGE_RUN "$INSTDIR\${WINDOW}"
!insertmacro MUI_PAGE_FINISH
!define MUI_UNCONFIRMPAGE_TEXT_TOP "This removes the program. Patients, recordings, keys and \
    settings stay in $LOCALAPPDATA\solescope."
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; A running program's file cannot be opened for writing. It is never ended: it may be recording.
!macro WaitUntilClosed PROGRAM
    ${DoWhile} ${FileExists} "${PROGRAM}"
        ClearErrors
        FileOpen $0 "${PROGRAM}" a
        ${IfNot} ${Errors}
            FileClose $0
            ${Break}
        ${EndIf}
        ${If} ${Cmd} `MessageBox MB_RETRYCANCEL|MB_ICONEXCLAMATION "${NAME} is running. Finish any \
            recording, close ${NAME} and press Retry." /SD IDCANCEL IDCANCEL`
            SetErrorLevel 2
            Abort "${NAME} is running. Nothing was changed."
        ${EndIf}
    ${Loop}
!macroend

!macro WaitForBoth FOLDER
    !insertmacro WaitUntilClosed "${FOLDER}\${WINDOW}"
    !insertmacro WaitUntilClosed "${FOLDER}\${CONSOLE}"
!macroend

!macro TellExplorer
    System::Call 'shell32::SHChangeNotify(i 0x08000000, i 0, p 0, p 0)' ; SHCNE_ASSOCCHANGED
!macroend

Function .onInit
    ${IfNot} ${RunningX64}
    ${OrIfNot} ${AtLeastWin10}
        MessageBox MB_OK|MB_ICONSTOP "${NAME} needs 64-bit Windows 10 or 11." /SD IDOK
        SetErrorLevel 2
        Quit
    ${EndIf}
FunctionEnd

; Its own uninstaller knows its files. A library left behind could be loaded by the new version.
Function RemoveInstalledVersion
    ReadRegStr $1 HKCU "${ENTRY}" InstallLocation
    ${If} $1 == ""
        StrCpy $1 $INSTDIR
    ${EndIf}
    ${If} ${FileExists} "$1\${UNINSTALLER}"
        !insertmacro WaitForBoth $1
        DetailPrint "Removing the installed version"
        ClearErrors
        ExecWait '"$1\${UNINSTALLER}" /S _?=$1' $0 ; _?= keeps it in place, so that this can wait
        ${If} ${Errors}
        ${OrIf} $0 != 0
            SetErrorLevel 2
            Abort "The installed version could not be removed. Uninstall it, then try again."
        ${EndIf}
        Delete "$1\${UNINSTALLER}"
        RMDir $1
    ${EndIf}
FunctionEnd

Section
    !insertmacro WaitForBoth $INSTDIR
    Call RemoveInstalledVersion

    ; The uninstaller comes first, so that an installation that breaks off can be removed.
    SetOutPath $INSTDIR
    WriteUninstaller "$INSTDIR\${UNINSTALLER}"
    WriteRegStr HKCU "${ENTRY}" DisplayName "${NAME}"
    WriteRegStr HKCU "${ENTRY}" DisplayVersion "${VERSION}"
    WriteRegStr HKCU "${ENTRY}" DisplayIcon "$INSTDIR\${WINDOW}"
    WriteRegStr HKCU "${ENTRY}" Publisher "${PUBLISHER}"
    WriteRegStr HKCU "${ENTRY}" InstallLocation $INSTDIR
    WriteRegStr HKCU "${ENTRY}" UninstallString '"$INSTDIR\${UNINSTALLER}"'
    WriteRegStr HKCU "${ENTRY}" QuietUninstallString '"$INSTDIR\${UNINSTALLER}" /S'
    WriteRegDWORD HKCU "${ENTRY}" EstimatedSize ${SIZE_KIB}
    WriteRegDWORD HKCU "${ENTRY}" NoModify 1
    WriteRegDWORD HKCU "${ENTRY}" NoRepair 1

    File /r "${PAYLOAD}"
    CreateShortcut "$SMPROGRAMS\${NAME}.lnk" "$INSTDIR\${WINDOW}"

    ; Under "Open with" only: most .h5 files are other programs'.
    WriteRegStr HKCU "${CLASSES}\${SESSION}" "" "${NAME} session"
    WriteRegStr HKCU "${CLASSES}\${SESSION}\DefaultIcon" "" "$INSTDIR\${WINDOW},0"
    WriteRegStr HKCU "${CLASSES}\${SESSION}\shell\open" FriendlyAppName "${NAME}"
    WriteRegStr HKCU "${CLASSES}\${SESSION}\shell\open\command" "" '"$INSTDIR\${WINDOW}" "%1"'
    WriteRegStr HKCU "${CLASSES}\.h5\OpenWithProgids" "${SESSION}" ""
    !insertmacro TellExplorer
SectionEnd

Section Uninstall
    !insertmacro WaitForBoth $INSTDIR

    ; Each file by name, and each folder only if it is then empty.
    !include /CHARSET=UTF8 "${REMOVALS}"
    Delete "$INSTDIR\${UNINSTALLER}"
    RMDir $INSTDIR
    Delete "$SMPROGRAMS\${NAME}.lnk"

    DeleteRegValue HKCU "${CLASSES}\.h5\OpenWithProgids" "${SESSION}"
    DeleteRegKey HKCU "${CLASSES}\${SESSION}"
    DeleteRegKey HKCU "${ENTRY}"
    !insertmacro TellExplorer
SectionEnd
