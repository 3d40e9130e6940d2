; packaging/make.py defines VERSION, FOLDER and OUTPUT. It installs for one user, with no admin rights.
Unicode true
ManifestDPIAware true
Name "Rankmend ${VERSION}"
OutFile "${OUTPUT}"
InstallDir "$LOCALAPPDATA\Programs\Rankmend"
RequestExecutionLevel user
SetCompressor lzma
!define MARK "_internal\rankmend_app\kernels\complete"
!define ENTRY "Software\Microsoft\Windows\CurrentVersion\Uninstall\Rankmend"

Page instfiles
UninstPage uninstConfirm
UninstPage instfiles

!include WinVer.nsh
!include x64.nsh

Function .onInit
    ${IfNot} ${AtLeastWin10}
    ${OrIfNot} ${RunningX64}
        MessageBox MB_ICONSTOP "Rankmend needs 64-bit Windows 10 or later." /SD IDOK
        Abort
    ${EndIf}
FunctionEnd

; A running program cannot be deleted. The one that compiles in the background ends once this mark is gone.
!macro StopRankmend
    Rename "$INSTDIR\${MARK}" "$INSTDIR\${MARK}.aside"
    ${For} $0 1 20
        ClearErrors
        ${If} ${FileExists} "$INSTDIR\rankmend.exe"
            FileOpen $1 "$INSTDIR\rankmend.exe" a
            FileClose $1
            FileOpen $1 "$INSTDIR\rankmend-window.exe" a
            FileClose $1
        ${EndIf}
        ${IfNot} ${Errors}
            ${ExitFor}
        ${EndIf}
        Sleep 500
    ${Next}
    ${If} $0 > 20
        Rename "$INSTDIR\${MARK}.aside" "$INSTDIR\${MARK}"
        MessageBox MB_ICONSTOP "Close Rankmend, and try again." /SD IDOK
        Abort
    ${EndIf}
!macroend

Section
    !insertmacro StopRankmend
    RMDir /r "$INSTDIR\_internal"
    SetOutPath "$INSTDIR"
    File /r "${FOLDER}\*"
    WriteUninstaller "$INSTDIR\uninstall.exe"
    CreateShortcut "$SMPROGRAMS\Rankmend.lnk" "$INSTDIR\rankmend-window.exe"
    WriteRegStr HKCU "Software\Classes\.rankmend" "" "Rankmend.Project"
    WriteRegStr HKCU "Software\Classes\Rankmend.Project" "" "Rankmend project"
    WriteRegStr HKCU "Software\Classes\Rankmend.Project\DefaultIcon" "" "$INSTDIR\rankmend-window.exe"
    WriteRegStr HKCU "Software\Classes\Rankmend.Project\shell\open\command" "" '"$INSTDIR\rankmend-window.exe" open "%1"'
    WriteRegStr HKCU "${ENTRY}" "DisplayName" "Rankmend"
    WriteRegStr HKCU "${ENTRY}" "DisplayVersion" "${VERSION}"
    WriteRegStr HKCU "${ENTRY}" "DisplayIcon" "$INSTDIR\rankmend-window.exe"
    WriteRegStr HKCU "${ENTRY}" "UninstallString" '"$INSTDIR\uninstall.exe"'
SectionEnd

Section "Uninstall"
    !insertmacro StopRankmend
    RMDir /r "$INSTDIR\_internal"
    Delete "$INSTDIR\rankmend.exe"
    Delete "$INSTDIR\rankmend-window.exe"
    Delete "$INSTDIR\THIRD-PARTY-NOTICES.txt"
    Delete "$INSTDIR\uninstall.exe"
    RMDir "$INSTDIR"
    Delete "$SMPROGRAMS\Rankmend.lnk"
    DeleteRegKey HKCU "Software\Classes\.rankmend"
    DeleteRegKey HKCU "Software\Classes\Rankmend.Project"
    DeleteRegKey HKCU "${ENTRY}"
SectionEnd
