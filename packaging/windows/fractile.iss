; Inno Setup 6.3 or later. packaging/build.py passes Version, Folder and Icon.
#define Window "{app}\Fractile Desktop.exe"

[Setup]
AppId=org.fractile.Fractile
AppName=Fractile
AppVersion={#Version}
DefaultDirName={autopf}\Fractile
DisableProgramGroupPage=yes
; Office laptops rarely give their users an administrator's rights.
PrivilegesRequired=lowest
PrivilegesRequiredOverridesAllowed=dialog
ArchitecturesAllowed=x64compatible
ArchitecturesInstallIn64BitMode=x64compatible
MinVersion=10.0.17763
ChangesAssociations=yes
SetupIconFile={#Icon}
UninstallDisplayIcon={#Window}
SolidCompression=yes
WizardStyle=modern

[Tasks]
Name: "desktopicon"; Description: "{cm:CreateDesktopIcon}"

[InstallDelete]
; An earlier version's libraries must not mix with these.
Type: filesandordirs; Name: "{app}\_internal"

[Files]
Source: "{#Folder}\*"; DestDir: "{app}"; Flags: recursesubdirs ignoreversion

[Icons]
Name: "{autoprograms}\Fractile"; Filename: "{#Window}"
Name: "{autodesktop}\Fractile"; Filename: "{#Window}"; Tasks: desktopicon

[Registry]
Root: HKA; Subkey: "Software\Classes\.fractile"; ValueType: string; ValueData: "Fractile.Project"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\Fractile.Project"; ValueType: string; ValueData: "Fractile project"; Flags: uninsdeletekey
Root: HKA; Subkey: "Software\Classes\Fractile.Project\DefaultIcon"; ValueType: string; ValueData: "{#Window},0"
Root: HKA; Subkey: "Software\Classes\Fractile.Project\shell\open\command"; ValueType: string; ValueData: """{#Window}"" ""%1"""

[Run]
Filename: "{#Window}"; Description: "{cm:LaunchProgram,Fractile}"; Flags: nowait postinstall skipifsilent
