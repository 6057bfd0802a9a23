; The Windows installer, for one user and without administrator rights.
; makensis -DVERSION=1.0.0 installer/windows.nsi
Unicode true
RequestExecutionLevel user
ManifestDPIAware true
SetCompressor lzma

!ifndef SOURCE
  !define SOURCE "..\dist\WDS-ARO"
!endif
!ifndef OUTPUT
  !define OUTPUT "..\dist\WDS-ARO-${VERSION}-setup.exe"
!endif
!define UNINSTALL "Software\Microsoft\Windows\CurrentVersion\Uninstall\WDS-ARO"
!define CLASSES "Software\Classes"

Name "WDS-ARO ${VERSION}"
OutFile "${OUTPUT}"
; A fixed folder of its own. The journal is in $LOCALAPPDATA\WDS-ARO, which is never touched.
InstallDir "$LOCALAPPDATA\Programs\WDS-ARO"

Page instfiles
UninstPage uninstConfirm
UninstPage instfiles

; A running program cannot be opened for writing. Jumps to `busy` if this one runs.
!macro JumpIfRunning program id
  IfFileExists "$INSTDIR\${program}" 0 free_${id}
  ClearErrors
  FileOpen $0 "$INSTDIR\${program}" a
  IfErrors busy
  FileClose $0
  free_${id}:
!macroend

; Nothing is deleted until neither program runs, so that a refusal leaves the app whole.
!macro RemovePrograms
  retry:
  !insertmacro JumpIfRunning wdsaro.exe command
  !insertmacro JumpIfRunning wdsaro-gui.exe window
  ClearErrors
  Delete "$INSTDIR\wdsaro.exe"
  IfErrors busy
  Delete "$INSTDIR\wdsaro-gui.exe"
  IfErrors busy closed
  busy:
  MessageBox MB_RETRYCANCEL "Close WDS-ARO first, and stop wdsaro run. A running day is kept." /SD IDCANCEL IDRETRY retry
  Abort
  closed:
  RMDir /r "$INSTDIR\_internal"
!macroend

!macro RefreshIcons
  System::Call "shell32::SHChangeNotify(i 0x08000000, i 0, p 0, p 0)"
!macroend

Section
  !insertmacro RemovePrograms
  SetOutPath "$INSTDIR"
  File /r "${SOURCE}\*"
  WriteUninstaller "$INSTDIR\uninstall.exe"
  CreateShortcut "$SMPROGRAMS\WDS-ARO.lnk" "$INSTDIR\wdsaro-gui.exe"

  WriteRegStr HKCU "${CLASSES}\.wdsaro" "" "WDS-ARO.Case"
  WriteRegStr HKCU "${CLASSES}\WDS-ARO.Case" "" "WDS-ARO case"
  WriteRegStr HKCU "${CLASSES}\WDS-ARO.Case\DefaultIcon" "" "$INSTDIR\wdsaro-gui.exe,0"
  WriteRegStr HKCU "${CLASSES}\WDS-ARO.Case\shell\open\command" "" '"$INSTDIR\wdsaro-gui.exe" "%1"'
  !insertmacro RefreshIcons

  WriteRegStr HKCU "${UNINSTALL}" "DisplayName" "WDS-ARO"
  WriteRegStr HKCU "${UNINSTALL}" "DisplayVersion" "${VERSION}"
  WriteRegStr HKCU "${UNINSTALL}" "DisplayIcon" "$INSTDIR\wdsaro-gui.exe"
  WriteRegStr HKCU "${UNINSTALL}" "UninstallString" '"$INSTDIR\uninstall.exe"'
  WriteRegDWORD HKCU "${UNINSTALL}" "NoModify" 1
  WriteRegDWORD HKCU "${UNINSTALL}" "NoRepair" 1
SectionEnd

Section "Uninstall"
  !insertmacro RemovePrograms
  Delete "$INSTDIR\THIRD-PARTY-NOTICES.txt"
  Delete "$INSTDIR\uninstall.exe"
  RMDir "$INSTDIR"
  Delete "$SMPROGRAMS\WDS-ARO.lnk"
  DeleteRegKey HKCU "${CLASSES}\.wdsaro"
  DeleteRegKey HKCU "${CLASSES}\WDS-ARO.Case"
  DeleteRegKey HKCU "${UNINSTALL}"
  !insertmacro RefreshIcons
SectionEnd
