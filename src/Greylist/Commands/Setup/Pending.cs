using Greylist.Configuration;
namespace Greylist.Commands.Setup;
internal static class Pending { public static Setting Of(string key) => AllSettings.Find(key)!; }
