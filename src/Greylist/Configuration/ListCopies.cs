using Greylist.Lists;

namespace Greylist.Configuration;

/// <summary>Where the last good copies of lists lie, whether they were downloaded or written here.</summary>
internal static class ListCopies
{
    public static string ListFolder(this Config config) => config.DatabasePath() + ".lists";

    public static LastGoodCopies LastGoodCopies(this Config config, bool saves, ILogger log) =>
        new(config.ListFolder(), saves, log);
}
