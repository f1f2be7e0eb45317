namespace Greylist.Configuration;

internal static class TlsSettings
{
    public static readonly SettingGroup Group = new("TLS");
}
