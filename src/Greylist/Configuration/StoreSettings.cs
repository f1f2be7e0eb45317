namespace Greylist.Configuration;

internal static class StoreSettings
{
    public static readonly SettingGroup Group = new("Store");

    public static readonly Setting<string?> Database = Group.Optional(
        "db", "FILE", Values.NotEmpty, "The SQLite database, created when missing. Without it, ~/.local/state/greylist/greylist.db.");

    public static readonly Setting<int> MaxTriplets = Group.Value(
        "max-triplets", "N", Values.Number(1, int.MaxValue), "20000000", "The most triplets kept. Past it each network keeps one overflow row.");

    public static readonly Setting<int> MaxTripletsPerNetwork = Group.Value(
        "max-triplets-per-network", "N", Values.Number(1, int.MaxValue), "500", "The most triplets kept for one client network.");
}
